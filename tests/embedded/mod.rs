//! Tests of stored chunks. The codec is private, so they are compiled into the library's tests:
//! `cargo test --lib embedded`.

mod golden;
mod parameters;
mod rewrites;
mod valid_range;

use crate::element::{Element, Float};
use crate::embedded::decode::{Stored, decode};
use crate::embedded::{Filter, encode::encode};
use crate::{Resources, Result};

/// A smooth field around `offset`, with noise of the given size. It uses no library function whose
/// bits could differ between systems.
fn field<T: Float>(shape: &[usize], offset: f64, noise: f64) -> Vec<T> {
    let mut random = fastrand::Rng::with_seed(5);
    let (count, row) = (shape.iter().product::<usize>(), shape[shape.len() - 1]);
    let value = |at: usize| {
        let (x, y) = (
            (at % row) as f64 / row as f64,
            (at / row * row) as f64 / count as f64,
        );
        T::narrow(offset + 4.0 * x * (1.0 - x) / (0.5 + y * y) - y + noise * random.f64())
    };
    (0..count).map(value).collect()
}

/// Runs random `cases` with each of 150 seeds, or of as many as `IPCOMP_CASES` says.
fn run_seeded(cases: [fn(&mut fastrand::Rng); 2]) {
    let seeds = std::env::var("IPCOMP_CASES").map_or(150, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        cases.iter().for_each(|case| case(&mut random));
    }
}

fn write<T: Element + Float>(values: &[T], shape: &[usize], filter: &Filter) -> Vec<u8> {
    encode(values, shape, filter, None, &Resources::default()).unwrap()
}

fn read<T: Element + Float>(stored: &[u8], shape: &[usize], bound: Option<f64>) -> Result<Vec<T>> {
    let mut values = vec![T::narrow(0.0); shape.iter().product()];
    let stored = Stored::whole(stored.to_vec());
    decode(stored, shape, bound, &mut values, &Resources::default()).map(|()| values)
}
