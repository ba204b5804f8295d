//! The bound holds against the values first written.

use super::*;

fn assert_within<T: Float>(first: &[T], now: &[T], bound: f64, fill: Option<f64>) {
    let is_fill = |value: &T| fill.is_some_and(|fill| T::narrow(fill) == *value);
    for (first, now) in first.iter().zip(now) {
        let holds = match first.widen().is_finite() {
            true => (first.widen() - now.widen()).abs() <= bound && is_fill(first) == is_fill(now),
            false => first.bits() == now.bits(),
        };
        assert!(
            holds,
            "{first:?} became {now:?} at {bound:e}, with fill {fill:?}"
        );
    }
}

/// Writes random stretches of a chunk over and over, as HDF5 would.
fn rewrite<T: Element + Float>(random: &mut fastrand::Rng) {
    let shape = [random.usize(1..12), random.usize(1..30)];
    let scale = random
        .choice([1.0, 1.0, 1.0, 1e-28, 1e-38, 1e25, 1e37])
        .unwrap();
    let bound = scale
        * random
            .choice([0.0, 1e-14, 1e-7, 3e-6, 1e-4, 0.01, 0.0625, 0.3])
            .unwrap();
    // The second and third straddle the border of either type's rounding grid.
    let offsets = [
        0.0,
        bound / scale * 5e5,
        bound / scale * 3.3e10,
        -1.0,
        998.0,
    ];
    let offset = random.choice(offsets).unwrap();
    let mut fresh: Vec<T> = field(&shape, offset, random.choice([0.0, 1e-3, 1.0]).unwrap());
    let mut filter = Filter::new(bound);
    filter.fill = random
        .choice([None, Some(0.0), Some(scale), Some(-77.7)])
        .unwrap();
    let odd_ones = [f64::NAN, f64::INFINITY, -0.0, -999.0, 3e38, bound, 5e-324];
    for value in &mut fresh {
        *value = T::narrow(match random.usize(..60) {
            0 => random.choice(odd_ones).unwrap(),
            1 => filter.fill.unwrap_or(0.0),
            2 => filter.fill.unwrap_or(0.0) + bound * (random.f64() - 0.5) * 4.0,
            _ => value.widen() * scale,
        });
    }
    let mut first = vec![T::narrow(filter.fill.unwrap_or(0.0)); fresh.len()];
    let mut now = first.clone();
    for _ in 0..4 {
        let start = random.usize(..fresh.len());
        let part = start * usize::from(random.bool())..random.usize(start..=fresh.len());
        first[part.clone()].copy_from_slice(&fresh[part.clone()]);
        now[part.clone()].copy_from_slice(&fresh[part]);
        let stored = write(&now, &shape, &filter);
        let looser = bound * random.choice([1.0, 1.6, 2.1, 10.0, 1e3]).unwrap();
        let coarse = read(&stored, &shape, Some(looser)).unwrap();
        assert_within(&first, &coarse, looser, filter.fill);
        now = read(&stored, &shape, None).unwrap();
        assert_within(&first, &now, bound, filter.fill);
    }
}

#[test]
fn random_rewrites_keep_the_bound() {
    run_seeded([rewrite::<f32>, rewrite::<f64>]);
}

#[test]
fn a_copy_into_other_chunks_changes_no_bit() {
    for (bound, noise) in [(1e-2, 0.0), (1e-4, 0.1), (2e-7, 0.0)] {
        let (filter, first) = (Filter::new(bound), field::<f32>(&[60, 60], 0.0, noise));
        let once: Vec<f32> = read(&write(&first, &[60, 60], &filter), &[60, 60], None).unwrap();
        assert_within(&first, &once, bound, None);
        for part in once.chunks(900) {
            let twice: Vec<f32> = read(&write(part, &[900], &filter), &[900], None).unwrap();
            assert_eq!(part, twice);
        }
    }
}

#[test]
fn markers_that_nobody_declared_stay_exact() {
    let mut first = field::<f32>(&[30, 30], 0.0, 0.5);
    (first[7], first[99], first[500]) = (-999.0, -9999.0, 1e20);
    let stored = write(&first, &[30, 30], &Filter::new(0.013));
    let now: Vec<f32> = read(&stored, &[30, 30], None).unwrap();
    assert_eq!([now[7], now[99], now[500]], [-999.0, -9999.0, 1e20]);
}

#[test]
fn padding_costs_only_its_value() {
    let (filter, inner) = (Filter::new(1e-4), field::<f64>(&[3, 9, 11], 280.0, 0.01));
    let mut padded = vec![0.0; 4 * 16 * 16];
    for (number, row) in inner.chunks(11).enumerate() {
        padded[number / 9 * 256 + number % 9 * 16..][..11].copy_from_slice(row);
    }
    let stored = write(&padded, &[4, 16, 16], &filter);
    assert_eq!(stored.len(), write(&inner, &[3, 9, 11], &filter).len() + 8);
    assert_within(
        &padded,
        &read(&stored, &[4, 16, 16], None).unwrap(),
        1e-4,
        Some(0.0),
    );
    assert_eq!(write(&[0.1f32; 500], &[500], &filter).len(), 10);
}

#[test]
fn damage_anywhere_is_an_error() {
    let mut first = field::<f32>(&[12, 12], 0.0, 1.0);
    first[5] = 0.0625;
    first[132..].fill(7.0);
    let stored = write(&first, &[12, 12], &Filter::new(0.0625));
    let whole: Vec<f32> = read(&stored, &[12, 12], None).unwrap();
    for at in 0..stored.len() {
        let mut damaged = stored.clone();
        damaged[at] ^= 1 << (at % 8);
        // A full read skips the blocks of measured plans.
        let outcome = read::<f32>(&damaged, &[12, 12], None);
        assert!(outcome.ok().is_none_or(|values| values == whole), "{at}");
        assert!(read::<f32>(&stored[..at], &[12, 12], None).is_err(), "{at}");
    }
    assert!(read::<f64>(&stored, &[12, 12], None).is_err());
    assert!(read::<f32>(&stored, &[16, 9], None).is_err());
    let newer = [&[0x20], &stored[1..]].concat();
    let message = read::<f32>(&newer, &[12, 12], None)
        .unwrap_err()
        .to_string();
    assert!(message.contains("upgrade"), "{message}");
}
