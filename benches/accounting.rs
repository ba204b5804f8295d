//! Accounts for every byte of coarse reads:
//! `cargo bench --features internals --bench accounting -- FIELD.npy...`
//!
//! Each field is compressed at its tightest bound, 1e-6 of the range for `f32` and 1e-9 otherwise,
//! and read at six bounds from 7.5e-2 to 4.2e-3. The table gives mean shares of those reads.

use anyhow::Result;
use ipcomp::internals::{ReadBytes, with_adaptive_codec};
use ipcomp::{Archive, Bound, DType, Hints, Input, Options, Plans, Target, compress_to};

const HEAD: &str = "| field | header and index | base | masks | planes | patches | tail \
                    | planes above their entropy | lost between plans |";
const COLUMNS: usize = 8;

fn archive(path: &str, options: &Options) -> Result<Archive> {
    let mut bytes = Vec::new();
    compress_to(Input::open(path, &Hints::default())?, options, &mut bytes)?;
    Ok(Archive::from_bytes(bytes)?)
}

fn mean_shares(path: &str) -> Result<[f64; COLUMNS]> {
    let is_single = Input::open(path, &Hints::default())?.description().dtype == DType::F32;
    let options = Options::new(Bound::Relative(if is_single { 1e-6 } else { 1e-9 }));
    let default = archive(path, &options)?;
    let bounds = [0, 1, 2, 3, 4, 5].map(|step| 10f64.powf(-1.125 - f64::from(step) / 4.0));
    let mut means = [0.0; COLUMNS];
    for bound in bounds {
        let read = |archive: &Archive| ReadBytes::of(archive, Target::Relative(bound));
        let mut aimed = options.clone();
        aimed.plans = Plans::For(vec![Bound::Relative(bound)]);
        let ours = read(&default)?;
        let at_best = read(&archive(path, &aimed)?)?;
        // The adaptive codec is the best model of the planes at hand, so it stands for their
        // entropy.
        let modelled = read(&archive(path, &with_adaptive_codec(aimed))?)?;
        let excess = 1.0 - modelled.planes as f64 / at_best.planes.max(1) as f64;
        let bytes = [
            ours.header as f64,
            ours.base as f64,
            ours.masks as f64,
            ours.planes as f64,
            ours.patches as f64,
            ours.tail as f64,
            excess * ours.planes as f64,
            ours.total() as f64 - at_best.total() as f64,
        ];
        for (mean, bytes) in means.iter_mut().zip(bytes) {
            *mean += bytes / ours.total() as f64 / bounds.len() as f64;
        }
    }
    Ok(means)
}

fn print_row(name: &str, shares: [f64; COLUMNS]) {
    let cells = shares.map(|share| format!("{:.1}%", 100.0 * share));
    println!("| {name} | {} |", cells.join(" | "));
}

fn main() -> Result<()> {
    let arguments = std::env::args().skip(1);
    let paths: Vec<_> = arguments.filter(|path| !path.starts_with("--")).collect();
    if paths.is_empty() {
        println!("Name the .npy fields to measure after `--`.");
        return Ok(());
    }
    println!("{HEAD}\n|{}", "---|".repeat(COLUMNS + 1));
    let mut all = [0.0; COLUMNS];
    for path in &paths {
        let shares = mean_shares(path)?;
        let name = std::path::Path::new(path).file_stem().unwrap_or_default();
        print_row(&name.to_string_lossy(), shares);
        for (mean, share) in all.iter_mut().zip(shares) {
            *mean += share / paths.len() as f64;
        }
    }
    print_row("all", all);
    Ok(())
}
