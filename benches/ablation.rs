//! What each technique contributes, and the entropy of planes under prefix prediction:
//! `cargo bench --features internals --bench ablation -- FIELD.npy...`

use anyhow::{Result, ensure};
use ipcomp::internals::{Stages, ablations};
use ipcomp::{Archive, Bound, DType, Hints, Input, Options, Order, Target, compress_to};

const BOUNDS: [f64; 5] = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6];

fn open(path: &str) -> Result<Input<'static>> {
    Ok(Input::open(path, &Hints::default())?)
}

fn archive(path: &str, options: &Options) -> Result<Archive> {
    let mut bytes = Vec::new();
    compress_to(open(path)?, options, &mut bytes)?;
    Ok(Archive::from_bytes(bytes)?)
}

/// The logarithms of the bytes stored at each bound, and read for each of 14 that are not round.
fn log_bytes(path: &str, variant: usize) -> Result<[Vec<f64>; 2]> {
    let archive = |bound| archive(path, &ablations(Bound::Relative(bound))[variant].1);
    let stored = BOUNDS
        .iter()
        .map(|&bound| Ok((archive(bound)?.size() as f64).ln()));
    let is_single = open(path)?.description().dtype == DType::F32;
    let tightest = archive(if is_single { 1e-6 } else { 1e-9 })?;
    let read = (0..14).map(|step| {
        let bound = 10f64.powf(-1.625 - f64::from(step) / 4.0);
        let plan = tightest.plan(Target::Relative(bound))?;
        ensure!(
            step % 4 > 0 || plan.compare(open(path)?)?.violations == 0,
            "{path} breaks {bound}"
        );
        Ok((plan.bytes() as f64).ln())
    });
    Ok([stored.collect::<Result<_>>()?, read.collect::<Result<_>>()?])
}

fn print_contributions(paths: &[String]) -> Result<()> {
    println!("| without | stored | any-bound read | read at 2.4e-2 |\n|---|---|---|---|");
    let mut baseline = None;
    for (variant, (name, _)) in ablations(Bound::Relative(0.0)).into_iter().enumerate() {
        let mut means = [0.0; 3];
        for path in paths {
            let [stored, read] = log_bytes(path, variant)?;
            for (mean, logs) in means.iter_mut().zip([&stored[..], &read, &read[..1]]) {
                *mean += logs.iter().sum::<f64>() / (logs.len() * paths.len()) as f64;
            }
        }
        let baseline = *baseline.get_or_insert(means);
        let [stored, read, coarse] =
            [0, 1, 2].map(|at| 100.0 * (means[at] - baseline[at]).exp_m1());
        println!("| {name} | {stored:+.1}% | {read:+.1}% | {coarse:+.1}% |");
    }
    Ok(())
}

fn print_entropies(paths: &[String]) -> Result<()> {
    println!("| field | no prefix | 1 bit | 2 bits | 3 bits |\n|---|---|---|---|---|");
    for path in paths {
        let exact = archive(path, &Options::new(Bound::Absolute(0.0)))?;
        let description = exact.description();
        ensure!(description.order == Order::C, "{path} is not in C order");
        let values = match description.dtype {
            DType::F32 => exact
                .retrieve::<f32>(Target::Full)?
                .into_iter()
                .map(f64::from)
                .collect(),
            _ => exact.retrieve::<f64>(Target::Full)?,
        };
        let (least, greatest) = exact.value_range().unwrap_or_default();
        let stages = Stages::new(
            &values,
            &description.shape,
            1e-6 * (greatest - least),
            false,
        )?;
        let entropies = [0, 1, 2, 3].map(|prefix| format!("{:.3}", stages.plane_entropy(prefix)));
        let name = std::path::Path::new(path)
            .file_stem()
            .unwrap_or_default()
            .display();
        println!("| {name} | {} |", entropies.join(" | "));
    }
    Ok(())
}

fn main() -> Result<()> {
    let paths: Vec<_> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with("--"))
        .collect();
    if paths.is_empty() {
        println!("Name the .npy fields to measure after `--`.");
        return Ok(());
    }
    print_contributions(&paths)?;
    println!();
    print_entropies(&paths)
}
