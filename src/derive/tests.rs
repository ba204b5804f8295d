//! Checks that intervals contain what they must, on numbers pushed to their ends.

use fastrand::Rng;

use super::formula::{Binary, Unary};
use super::gradient::Line;
use super::interval::Interval;
use super::piece::Accuracy;
use super::program::{Node, Operation};
use super::repeats::{Repeats, evaluate};
use super::span::Span;
use super::strip::Strip;
use crate::machine::scratch::Scratch;

const UNARY: [Unary; 11] = {
    use Unary::*;
    let [cube, even, odd] = [Power(3), Power(4), Power(15)];
    [
        Negate, Square, cube, even, odd, Sqrt, Abs, Exp, Log, Sin, Cos,
    ]
};
const BINARY: [Binary; 8] = {
    use Binary::*;
    [Add, Subtract, Multiply, Divide, Power, Min, Max, Hypot]
};

/// A number of any sign, of a magnitude that is usually moderate and at times extreme.
fn number(random: &mut Rng) -> f64 {
    let magnitude = match random.u8(..10) {
        0 => f64::from(random.u8(..12)),
        1 => f64::from_bits(random.u64(..f64::MAX.to_bits())),
        2 => f64::from_bits(random.u64(..1 << 53)),
        _ => random.f64() * 10f64.powi(random.i32(-3..3)),
    };
    if random.bool() { magnitude } else { -magnitude }
}

/// A strip of random intervals, and a number in each that is usually one of its ends.
fn leaf(random: &mut Rng, len: usize) -> (Strip, Vec<f64>) {
    let (mut strip, mut truths) = (Strip::filled(len, 0.0), Vec::new());
    for at in 0..len {
        let low = number(random);
        let width = [0.0, 1e-15, 1e-9, 1e-3, 0.015, 0.5, 3.0][random.usize(..7)] * random.f64();
        let high = (low + width * if random.bool() { low.abs() } else { 1.0 }).min(f64::MAX);
        strip.set(at, Interval::new(low, high));
        let inner = (low + (high - low) * random.f64()).clamp(low, high);
        truths.push([low, high, low, high, inner][random.usize(..5)]);
    }
    (strip, truths)
}

fn plain_unary(function: Unary, value: f64) -> f64 {
    match function {
        Unary::Negate => -value,
        Unary::Square => value * value,
        Unary::Power(exponent) => value.powf(exponent.into()),
        Unary::Sqrt => value.sqrt(),
        Unary::Abs => value.abs(),
        Unary::Exp => value.exp(),
        Unary::Log => value.ln(),
        Unary::Sin => value.sin(),
        Unary::Cos => value.cos(),
    }
}

fn plain_binary(operator: Binary, left: f64, right: f64) -> f64 {
    match operator {
        Binary::Add => left + right,
        Binary::Subtract => left - right,
        Binary::Multiply => left * right,
        Binary::Divide => left / right,
        Binary::Power => left.powf(right),
        Binary::Min => left.min(right),
        Binary::Max => left.max(right),
        Binary::Hypot => left.hypot(right),
    }
}

/// Evaluates a random formula both on intervals and, with the system's functions, on the numbers in
/// them. Checks each step, and counts the intervals that are known.
fn random_formula(
    random: &mut Rng,
    len: usize,
    depth: usize,
    known: &mut usize,
) -> (Strip, Vec<f64>) {
    if depth == 0 {
        return leaf(random, len);
    }
    let (mut strip, mut truths) = random_formula(random, len, depth - 1, known);
    let before = strip.clone();
    let step = if random.bool() {
        let function = UNARY[random.usize(..UNARY.len())];
        strip.apply(function);
        (truths.iter_mut()).for_each(|truth| *truth = plain_unary(function, *truth));
        format!("{function:?}")
    } else {
        let (operator, depth) = (BINARY[random.usize(..8)], random.usize(..depth));
        let (right, others) = random_formula(random, len, depth, known);
        strip.combine(operator, &right);
        for (at, truth) in truths.iter_mut().enumerate() {
            *truth = plain_binary(operator, *truth, others[at]);
            assert!(
                right.get(at).is_known() || !strip.get(at).is_known(),
                "{operator:?}"
            );
        }
        format!("{operator:?}")
    };
    for (at, truth) in truths.iter().enumerate() {
        let (operand, result) = (before.get(at), strip.get(at));
        assert!(
            operand.is_known() || !result.is_known(),
            "{step} forgets an unknown"
        );
        match result.is_known() {
            true => assert!(
                (result.low..=result.high).contains(truth) && (result.high - result.low >= 0.0),
                "{step} of {operand:?} gives {result:?}, without {truth:e}"
            ),
            false => assert!(
                result.high.is_nan(),
                "{step} of {operand:?} gives {result:?}"
            ),
        }
        *known += usize::from(result.is_known());
    }
    (strip, truths)
}

#[test]
fn random_formulas_contain_their_values_at_the_ends_of_the_inputs() {
    let (mut random, mut known) = (Rng::with_seed(26), 0);
    for _ in 0..1500 {
        // One large angle sends a whole strip to `libm`, and a long strip nearly always has one.
        for len in [3, 7, 67] {
            random_formula(&mut random, len, 4, &mut known);
        }
    }
    assert!(known > 300_000, "{known}");
}

/// A random formula of two inputs.
fn random_node(random: &mut Rng, depth: usize) -> Node {
    let operation = match (depth, random.u8(..6)) {
        (0, 0) => Operation::Constant(f64::from(random.i8(-6..6)) / 2.0),
        (0, _) => Operation::Field(random.usize(..2)),
        (_, 0..2) => {
            let operand = Box::new(random_node(random, depth - 1));
            Operation::Unary(UNARY[random.usize(..UNARY.len())], operand)
        }
        _ => {
            let depths = [depth - 1, random.usize(..depth)];
            let mut operands = depths.map(|depth| random_node(random, depth));
            random.shuffle(&mut operands);
            Operation::Binary(BINARY[random.usize(..BINARY.len())], Box::new(operands))
        }
    };
    Node { axes: 0, operation }
}

#[test]
fn intervals_that_are_narrowed_for_a_repeated_input_contain_their_values() {
    let (mut random, mut narrowed) = (Rng::with_seed(30), 0);
    for _ in 0..1500 {
        let root = random_node(&mut random, 3);
        let leaves = [(); 2].map(|()| leaf(&mut random, 24));
        let (wide, _) = evaluate(&root, &leaves.each_ref().map(|leaf| leaf.0.clone()), None);
        // The intervals around single numbers are only as wide as rounding makes them.
        let numbers = leaves.each_ref().map(|(strip, truths)| {
            let mut numbers = strip.clone();
            (0..truths.len()).for_each(|at| numbers.set(at, Interval::point(truths[at])));
            numbers
        });
        let (truths, _) = evaluate(&root, &numbers, None);

        let repeats = Repeats::of(&root);
        let strip_of = |input: &&Node| match input.operation {
            Operation::Field(field) => leaves[field].0.clone(),
            _ => unreachable!("the formula has no other inputs"),
        };
        let inputs = Vec::from_iter(repeats.inputs.iter().map(strip_of));
        if inputs.is_empty() {
            continue;
        }
        let known = Vec::from_iter((0..wide.len()).filter(|&at| wide.get(at).is_known()));
        let mut strip = wide.clone();
        repeats.narrow(&mut strip, &known, &inputs);
        for at in known {
            let (wide, narrow, truth) = (wide.get(at), strip.get(at), truths.get(at));
            let is_apart = narrow.low > truth.high || narrow.high < truth.low;
            assert!(
                narrow.low <= narrow.high && !is_apart,
                "{narrow:?} misses {truth:?}"
            );
            narrowed += usize::from(narrow.high - narrow.low < 0.9 * (wide.high - wide.low));
        }
    }
    assert!(narrowed > 1000, "{narrowed}");
}

/// The tests above cannot tell a rounded result from an exact one. A fused multiply-add, or Knuth's
/// two-sum, gives the exact remainder.
#[test]
fn ends_lie_beyond_exact_results() {
    let mut random = Rng::with_seed(27);
    for _ in 0..20_000 {
        let [a, b] = [(); 2].map(|()| (random.f64() + 0.1) * 2f64.powi(random.i32(-30..30)));
        let (left, right) = (Interval::point(a), Interval::point(b));
        let product = left.multiply(right);
        assert!(a.mul_add(b, -product.low) >= 0.0 && a.mul_add(b, -product.high) <= 0.0);
        let quotient = left.divide(right);
        assert!(quotient.low.mul_add(b, -a) <= 0.0 && quotient.high.mul_add(b, -a) >= 0.0);
        let Interval { low, high } = left.sqrt();
        assert!(low.mul_add(low, -a) <= 0.0 && high.mul_add(high, -a) >= 0.0);
        let (sum, rounded) = (left.add(right), a + b);
        let lost = (a - (rounded - (rounded - a))) + (b - (rounded - a));
        assert!(sum.low - rounded <= lost && lost <= sum.high - rounded);
    }
    let tiny = Interval::point(1e-200);
    assert!(tiny.multiply(tiny).high > 0.0 && tiny.square().high > 0.0);
    assert!(
        tiny.multiply(tiny).sqrt().is_known() && tiny.square().add(tiny.square()).sqrt().is_known()
    );
}

#[test]
fn powers_of_zero_and_of_negative_numbers_are_known_where_they_are_defined() {
    let power = |base: [f64; 2], exponent: f64| {
        let Interval { low, high } =
            Interval::new(base[0], base[1]).power(Interval::point(exponent));
        [low, high].map(|end| (end * 1e6).round() / 1e6)
    };
    assert_eq!(power([0.0, 0.0], 0.01), [0.0, 0.0]);
    assert_eq!(power([0.0, 4.0], 1.5), [0.0, 8.0]);
    assert_eq!(power([-2.0, -1.0], 17.0), [-131072.0, -1.0]);
    assert_eq!(power([-2.0, 1.0], 16.0), [0.0, 65536.0]);
    assert_eq!(power([-2.0, -1.0], -1.0), [-1.0, -0.5]);
    assert_eq!(power([-1.0, 1.0], 0.0), [1.0, 1.0]);
    for (base, exponent) in [([0.0, 1.0], -0.5), ([-1.0, 1.0], -2.0), ([-1.0, 1.0], 0.5)] {
        assert!(power(base, exponent)[0].is_nan());
    }
}

/// NumPy's `gradient` of `values` at these `places`.
fn plain_gradient(values: &[f64], places: &[f64]) -> Vec<f64> {
    let step = |at: usize| places[at + 1] - places[at];
    let slope = |at: usize| (values[at + 1] - values[at]) / step(at);
    let derivative = |at: usize| match at {
        0 => slope(0),
        _ if at == values.len() - 1 => slope(at - 1),
        _ => (slope(at - 1) * step(at) + slope(at) * step(at - 1)) / (step(at - 1) + step(at)),
    };
    (0..values.len()).map(derivative).collect()
}

#[test]
fn gradients_contain_those_of_the_ends() {
    let mut random = Rng::with_seed(28);
    for round in 0..600 {
        let len = random.usize(2..12);
        let (values, mut truths) = leaf(&mut random, len);
        let (mut places, mut place) = (Strip::filled(len, 0.0), 0.0);
        for at in 0..len {
            place -= 0.01 + if round % 3 == 0 { 0.49 } else { random.f64() };
            places.set(at, Interval::point(place));
        }
        let line = Line {
            source: Span::new(0..len, 1),
            coordinates: Some(&places),
        };
        for order in [1, 2] {
            truths = plain_gradient(&truths, &places.low);
            let span = Span::new(random.usize(..len)..len, random.usize(1..3));
            let slopes = line.derivatives(&values, &[span], 0, order);
            for number in (0..span.count).filter(|&number| slopes.get(number).is_known()) {
                let (Interval { low, high }, truth) =
                    (slopes.get(number), truths[span.index(number)]);
                assert!(
                    (low..=high).contains(&truth) || !truth.is_finite(),
                    "{round}"
                );
            }
        }
    }
}

#[test]
fn a_second_derivative_counts_each_value_once() {
    let line = Line {
        source: Span::new(0..6, 1),
        coordinates: None,
    };
    let gains = line.gains(line.source, 2).into_iter();
    let gains = Vec::from_iter(gains.map(|gain| (gain * 1e9).round() / 1e9));
    assert_eq!(gains, [2.0, 1.5, 1.0, 1.0, 1.5, 2.0]);
}

#[test]
fn an_original_at_the_end_of_its_bound_is_in_its_interval() {
    let mut random = Rng::with_seed(29);
    for _ in 0..5000 {
        // These have so few bits that the value read is exactly at the bound.
        let original = f64::from(random.i32(-4000..4000)) / 16.0;
        let share = f64::from(random.u8(1..=255)) / 256.0;
        let bound = original.abs() * share;
        let read = original + if random.bool() { bound } else { -bound };
        let accuracy = Accuracy {
            bound: bound * if random.bool() { 1.0 } else { 1e3 },
            pointwise: random.bool().then_some(share),
            range: random
                .bool()
                .then_some((original.min(0.0), original.max(100.0))),
            fills: Vec::new(),
            kept: Vec::new(),
            is_rounded: false,
        };
        let mut values = Scratch::new(1);
        values[0] = read;
        let Interval { low, high } = accuracy.intervals(values).get(0);
        assert!(
            (low..=high).contains(&original),
            "{original} read as {read}"
        );
    }
}
