//! Valid values stay inside a declared range, and all others stay exact.

use super::*;

/// Checks every promise of `filter`, for values that were read to within `bound`.
fn assert_kept<T: Float>(first: &[T], now: &[T], bound: f64, filter: &Filter) {
    let [least, greatest] = filter.limits();
    let is_data = |value: &T| {
        let is_fill = filter.fills().any(|fill| T::narrow(fill) == *value);
        value.widen().is_finite() && (least..=greatest).contains(&value.widen()) && !is_fill
    };
    for (first, now) in first.iter().zip(now) {
        let holds = match is_data(first) {
            true => is_data(now) && (first.widen() - now.widen()).abs() <= bound,
            false => first.bits() == now.bits() || first == now,
        };
        assert!(holds, "{first:?} became {now:?} at {bound:e}: {filter:?}");
    }
}

/// Rewrites a chunk whose values crowd around the limits and the fills. Those lie on points of the
/// rounding grid or between them, and often within a step of each other.
fn rewrite<T: Element + Float>(random: &mut fastrand::Rng) {
    let shape = [random.usize(1..10), random.usize(1..30)];
    let bound = random.choice([0.0625, 0.0625, 0.003, 1e-7]).unwrap();
    // The last two are at the border of either type's rounding grid.
    let offset = bound
        * random
            .choice([0.0, 0.0, 40.0, 524288.0, 2f64.powi(35)])
            .unwrap();
    let near = |random: &mut fastrand::Rng, centre: f64| {
        let fraction = random.f64();
        let fraction = random.choice([0.0, 0.0, 0.5, fraction]).unwrap();
        centre + bound * (f64::from(random.i8(-2..=2)) + fraction)
    };
    let width = bound * random.choice([0.0, 3.0, 32.0, 32.0]).unwrap();
    let mut limits = [near(random, offset), near(random, offset + width)];
    limits.sort_by(f64::total_cmp);
    let mut filter = Filter::new(bound);
    filter.write_once = random.u8(..5) == 0;
    filter.valid_range = random.choice([
        (limits[0], limits[1]),
        (limits[0], limits[1]),
        (limits[0], f64::INFINITY),
        (f64::NEG_INFINITY, limits[1]),
    ]);
    let mut special = limits.to_vec();
    for limit in limits {
        let beside = near(random, limit);
        if let Some(fill) = random
            .choice([None, Some(limit), Some(beside), Some(-77.7)])
            .unwrap()
        {
            filter.add_fill(fill).unwrap();
            special.push(fill);
        }
    }
    let mut fresh: Vec<T> = field(&shape, 0.0, random.choice([0.0, 0.3]).unwrap());
    let (crowding, is_clipped) = (random.choice([4, 40]).unwrap(), random.bool());
    for value in &mut fresh {
        let centre = special[random.usize(..special.len())];
        let number = match random.usize(..crowding) {
            0 => centre,
            1 => near(random, centre),
            2 => T::with_ordinal(T::narrow(centre).ordinal() + random.i64(-1..=1)).widen(),
            _ => offset + value.widen() * width,
        };
        *value = T::narrow(match is_clipped {
            true => number.clamp(limits[0], limits[1]),
            false => number,
        });
    }
    let mut first = vec![T::narrow(f64::NAN); fresh.len()];
    let mut now = first.clone();
    for _ in 0..if filter.write_once { 1 } else { 3 } {
        let part = 0..random.usize(..=fresh.len());
        let part = if random.bool() {
            part
        } else {
            part.end..fresh.len()
        };
        first[part.clone()].copy_from_slice(&fresh[part.clone()]);
        now[part.clone()].copy_from_slice(&fresh[part]);
        let stored = write(&now, &shape, &filter);
        let looser = bound * random.choice([1.6, 2.1, 10.0, 1e3]).unwrap();
        let coarse = read(&stored, &shape, Some(looser)).unwrap();
        assert_kept(&first, &coarse, looser, &filter);
        now = read(&stored, &shape, None).unwrap();
        assert_kept(&first, &now, bound, &filter);
    }
    if !filter.write_once {
        let copy: Vec<T> = read(&write(&now, &[now.len()], &filter), &[now.len()], None).unwrap();
        assert_kept(&first, &copy, bound, &filter);
    }
}

#[test]
fn random_rewrites_keep_values_on_their_side_of_each_limit() {
    run_seeded([rewrite::<f32>, rewrite::<f64>]);
}

#[test]
fn saturated_values_stay_at_their_limit() {
    let mut first = field::<f32>(&[40, 40], 0.0, 0.2);
    first
        .iter_mut()
        .for_each(|value| *value = (*value * 100.0).clamp(0.0, 100.0));
    let mut filter = Filter::new(0.003);
    filter.valid_range = Some((0.0, 100.0));
    let now: Vec<f32> = read(&write(&first, &[40, 40], &filter), &[40, 40], None).unwrap();
    assert_kept(&first, &now, 0.003, &filter);
    for limit in [0.0, 100.0] {
        assert!(first.contains(&limit));
        assert!(
            first
                .iter()
                .zip(&now)
                .all(|(&first, &now)| first != limit || now == limit)
        );
    }
}

#[test]
fn all_markers_fit_beside_all_fills_and_limits() {
    let mut first = field::<f32>(&[10, 10], 0.0, 0.2);
    let markers = [999.0, 999.9, 9999.0, 32767.0, 32768.0, 99999.0, 999999.0];
    first[..7].copy_from_slice(&markers);
    first[7..14].copy_from_slice(&markers.map(|marker| -marker));
    let mut filter = Filter::new(0.003);
    (1..=4).for_each(|fill| filter.add_fill(f64::from(fill) * 10.0).unwrap());
    assert!(filter.clone().add_fill(50.0).is_err());
    let now: Vec<f32> = read(&write(&first, &[10, 10], &filter), &[10, 10], None).unwrap();
    assert_kept(&first, &now, 0.003, &filter);
}
