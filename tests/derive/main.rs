//! Derived quantities, through the library. tests/python/test_derive.py compares them with NumPy.

use std::io;
use std::sync::{Arc, Mutex};

use ipcomp::dataset::Opened;
use ipcomp::derive::{Derived, Formula, Inputs, Request, derive};
use ipcomp::{Archive, Bound, DType, Error, Options, Source, Target};

const SHAPE: [usize; 2] = [130, 150];

/// Smooth values between about 1 and 3, with a little noise.
fn field(seed: u64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let value = |at: usize| {
        let (row, column) = ((at / SHAPE[1]) as f64, (at % SHAPE[1]) as f64);
        2.0 + (row / 17.0 + seed as f64).sin() * (column / 23.0).cos() + 1e-3 * random.f64()
    };
    (0..SHAPE[0] * SHAPE[1]).map(value).collect()
}

fn compressed(values: &[f64], chunk: [usize; 2]) -> Vec<u8> {
    let mut options = Options::new(Bound::Absolute(1e-6));
    options.chunk = Some(chunk.into());
    ipcomp::compress(values, &SHAPE, &options).unwrap()
}

fn opened(bytes: &[u8]) -> Opened {
    Opened::Array(Archive::from_bytes(bytes.to_vec()).unwrap())
}

fn run(formula: &str, inputs: &Inputs, target: Target) -> ipcomp::Result<Derived> {
    derive(&formula.parse()?, inputs, &Request::new(target))
}

#[test]
fn a_mistake_is_pointed_at() {
    let bytes = ipcomp::compress(&[1.0; 6], &[1, 6], &Options::new(Bound::Absolute(0.0))).unwrap();
    let other = ipcomp::compress(&[1.0; 5], &[5], &Options::new(Bound::Absolute(0.0))).unwrap();
    let inputs = Inputs::new(opened(&bytes)).with("short", opened(&other));
    // A bar marks the place.
    for (marked, problem) in [
        ("|", "expected a name"),
        ("x + |* 2", "expected a name"),
        ("2 |x", "operators"),
        ("x|)", "closes nothing"),
        ("sqrt|(x + 1", "never closed"),
        ("(x |x)", "')'"),
        ("x + |'a", "quote"),
        ("x * |1.2.3", "expected a number"),
        ("x * |1e999", "too large"),
        ("1 + |tan(x)", "no function tan"),
        ("|abs(x, x)", "one argument"),
        ("|max(x)", "two or more"),
        ("|diff(x)", "one dimension"),
        ("x + |größe", "the variables are short, x"),
        ("'é' |'é'", "operators"),
        ("diff(x, |2)", "one of: 0, 1"),
        ("diff(x, |lat)", "one of: 0, 1"),
        ("diff(x, |0)", "needs two"),
        ("mean(x, 1, |-1)", "twice"),
        ("sum(mean(x), |0)", "no dimensions"),
        ("x + |short", "length 5"),
        ("|pi", "no variable"),
    ] {
        let column = marked.chars().position(|letter| letter == '|').unwrap();
        let text = marked.replace('|', "");
        let Err(Error::InvalidArgument(message)) = run(&text, &inputs, Target::Absolute(1.0))
        else {
            panic!("{text} is not refused");
        };
        let pointer = format!("\n  {text}\n  {}^", " ".repeat(column));
        assert!(
            message.contains(problem) && message.ends_with(&pointer),
            "{message}"
        );
    }
}

#[test]
fn depth_and_length_have_limits_within_which_all_works() {
    let bytes = ipcomp::compress(&[-1.0, 2.0], &[2], &Options::new(Bound::Absolute(0.0))).unwrap();
    let inputs = Inputs::new(opened(&bytes));
    let nested = |open: &str, close: &str, depth| open.repeat(depth) + "x" + &close.repeat(depth);
    for (open, close, last) in [
        ("abs(", ")", 2.0),
        ("(", ")", 2.0),
        ("-", "", 2.0),
        ("x+", "", 202.0),
    ] {
        let derived = run(&nested(open, close, 100), &inputs, Target::Absolute(1e-9)).unwrap();
        assert!((derived.to_vec::<f64>().unwrap()[1] - last).abs() <= derived.error_bound());
        for depth in [101, 800] {
            let refusal = nested(open, close, depth).parse::<Formula>().unwrap_err();
            assert!(refusal.to_string().contains("100 operations deep"));
        }
    }
    let refusal = " ".repeat(4097).parse::<Formula>().unwrap_err();
    assert!(refusal.to_string().contains("4096"));
}

#[test]
fn random_text_is_parsed_or_refused() {
    let words: Vec<_> = "x x 1 .5 e - + * ^ / ( ( ) ) , ' é \t min diff mean sqrt"
        .split(' ')
        .collect();
    let (mut random, mut parsed) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..9))
            .map(|_| words[random.usize(..words.len())])
            .collect();
        match text.parse::<Formula>() {
            Ok(_) => parsed += 1,
            Err(error) => assert!(error.to_string().starts_with("at character"), "{error}"),
        }
    }
    assert!(parsed > 500, "{parsed}");
}

#[test]
fn neither_threads_nor_memory_change_the_result() {
    let (first, second) = (
        compressed(&field(1), [40, 150]),
        compressed(&field(2), [130, 64]),
    );
    for formula in ["log(x) * v", "diff(x * v, 0) - mean(x^2, 0)"] {
        let outcome = |threads, memory| {
            let inputs = Inputs::new(opened(&first)).with("v", opened(&second));
            let mut request = Request::new(Target::Relative(1e-2));
            (request.resources.threads, request.resources.memory) = (Some(threads), memory);
            let derived = derive(&formula.parse().unwrap(), &inputs, &request).unwrap();
            (
                derived.to_vec::<f64>().unwrap(),
                derived.error_bound(),
                inputs.bytes_read(),
            )
        };
        assert!(outcome(1, None) == outcome(3, Some(64 << 20)), "{formula}");
    }
}

/// An archive that counts how often each of its bytes is read.
struct Counting(Vec<u8>, Arc<Mutex<Vec<u8>>>);

impl Source for Counting {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let range = offset as usize..offset as usize + buffer.len();
        buffer.copy_from_slice(&self.0[range.clone()]);
        (self.1.lock().unwrap()[range].iter_mut()).for_each(|count| *count += 1);
        Ok(())
    }
}

#[test]
fn no_byte_is_read_twice() {
    let bytes = compressed(&field(3), [64, 64]);
    let counts = Arc::new(Mutex::new(vec![0; bytes.len()]));
    let inputs = Inputs::new(Opened::from_source(Counting(bytes.clone(), counts.clone())).unwrap());
    run("diff(diff(exp(x), 0), 1)", &inputs, Target::Relative(0.1)).unwrap();
    let counts = counts.lock().unwrap();
    assert_eq!(counts.iter().max(), Some(&1));
    let read = counts.iter().filter(|&&count| count == 1).count();
    assert!(
        read as u64 == inputs.bytes_read() && read < bytes.len() * 3 / 4,
        "{read}"
    );
}

#[test]
fn finding_the_bound_wastes_no_bytes() {
    let bytes = compressed(&field(6), SHAPE);
    // Each formula with the factor by which it magnifies the error at its worst point.
    for (formula, gain) in [
        ("3 * x", 3.0),
        ("x - 0.9 * x", 0.1),
        ("diff(x, 0)", 2.0),
        ("diff(diff(x, 0), 0) + diff(diff(x, 1), 1)", 4.0),
        ("sum(x, 1)", SHAPE[1] as f64),
    ] {
        for bound in [3e-2, 2e-3] {
            let inputs = Inputs::new(opened(&bytes));
            run(formula, &inputs, Target::Absolute(gain * bound * 1.01)).unwrap();
            let archive = Archive::from_bytes(bytes.clone()).unwrap();
            archive.retrieve::<f64>(Target::Absolute(bound)).unwrap();
            let (read, needed) = (inputs.bytes_read(), archive.bytes_read());
            assert!(
                read <= needed + needed / 50,
                "{formula}: {read} for {needed}"
            );
        }
    }
}

#[test]
fn a_relative_bound_counts_a_peak_that_a_sample_misses() {
    let mut values = field(7);
    values[33 * SHAPE[1] + 45] = 300.0;
    let bytes = compressed(&values, SHAPE);
    let bytes_read = |target| {
        let inputs = Inputs::new(opened(&bytes));
        run("x", &inputs, target).unwrap();
        inputs.bytes_read()
    };
    let (relative, absolute) = (
        bytes_read(Target::Relative(1e-4)),
        bytes_read(Target::Absolute(0.025)),
    );
    assert!(
        relative < absolute + absolute / 4,
        "{relative} for {absolute}"
    );
}

#[test]
fn a_refusal_names_the_nearest_bound_that_works() {
    let inputs = Inputs::new(opened(&compressed(&field(4), [64, 150])));
    for formula in ["x^3", "sum(1 / x, 0)", "x / (1 + x)"] {
        let refusal = run(formula, &inputs, Target::Absolute(1e-9));
        let Err(Error::BoundUnreachable { nearest, .. }) = refusal else {
            panic!("{refusal:?}");
        };
        assert!(
            run(formula, &inputs, Target::Absolute(nearest))
                .unwrap()
                .error_bound()
                <= nearest
        );
        assert!(run(formula, &inputs, Target::Absolute(nearest.next_down())).is_err());
    }
}

#[test]
fn a_refusal_names_the_pole() {
    let mut values = field(5);
    values[77 * SHAPE[1] + 9] = 0.0;
    let inputs = Inputs::new(opened(&compressed(&values, [64, 64])));
    for formula in ["1 / x", "sin(log(x))", "mean(x^-2)", "0 * sqrt(x - 0.5)"] {
        let refusal = run(formula, &inputs, Target::Absolute(1e6));
        assert!(
            matches!(&refusal, Err(Error::Unbounded(message)) if message.contains("[77, 9]")),
            "{refusal:?}"
        );
    }
    // The least value is known exactly, so that its root is defined.
    run("sqrt(x)", &inputs, Target::Absolute(0.1)).unwrap();
    let mut request = Request::new(Target::Absolute(0.1));
    request.region = ":77".parse().unwrap();
    derive(&"1 / x".parse().unwrap(), &inputs, &request).unwrap();
}

#[test]
fn the_bound_includes_the_rounding_to_the_type() {
    let (values, exact) = ([0.1, 1e30], Options::new(Bound::Absolute(0.0)));
    let inputs = Inputs::new(opened(&ipcomp::compress(&values, &[2], &exact).unwrap()));
    let same = run("x", &inputs, Target::Absolute(0.0)).unwrap();
    assert_eq!(same.to_vec::<f64>().unwrap(), values);
    let mut request = Request::new(Target::Absolute(1e30));
    request.dtype = DType::F32;
    let rounded = derive(&"x".parse().unwrap(), &inputs, &request).unwrap();
    assert_eq!(rounded.to_vec::<f32>().unwrap(), [0.1, 1e30]);
    assert!(rounded.error_bound() >= (f64::from(1e30f32) - 1e30).abs());
    let overflow = derive(&"x^2".parse().unwrap(), &inputs, &request);
    assert!(matches!(overflow, Err(Error::Unbounded(message)) if message.contains("[1]")));
}

#[test]
fn integers_that_f64_cannot_hold_are_not_taken_for_exact() {
    let values = [(1u64 << 60) + 3, (1 << 60) + 100];
    let bytes = ipcomp::compress(&values, &[2], &Options::new(Bound::Absolute(0.0))).unwrap();
    let derived = run(
        "x - 1152921504606846976",
        &Inputs::new(opened(&bytes)),
        Target::Absolute(1e4),
    )
    .unwrap();
    for (value, truth) in derived
        .to_vec::<f64>()
        .unwrap()
        .into_iter()
        .zip([3.0, 100.0])
    {
        assert!((value - truth).abs() <= derived.error_bound());
    }
}
