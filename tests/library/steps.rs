//! Regions with steps give exactly those values of the whole, and read less.

use fastrand::Rng;
use ipcomp::{Archive, Effort, Error, Input, Minimize, Region, Request, Target};

use crate::fields::*;

/// The values of `whole` that `region` takes.
fn taken(whole: &[f32], shape: &[usize], region: &Region) -> Vec<f32> {
    let mut places = vec![0];
    for (axis, range) in region.ranges(shape).unwrap().into_iter().enumerate() {
        let indices = range.step_by(region.step(axis));
        let row = |place: usize| {
            indices
                .clone()
                .map(move |index| place * shape[axis] + index)
        };
        places = places.into_iter().flat_map(row).collect();
    }
    places.into_iter().map(|place| whole[place]).collect()
}

fn random_region(random: &mut Rng, shape: &[usize]) -> Region {
    let common = [1, 2, 4, 8][random.usize(..4)];
    let axis = |&length: &usize| {
        let start =
            [0, 0, random.usize(..length), random.usize(..length) / 4 * 4][random.usize(..4)];
        let end = [length, length, start + 1, random.usize(start + 1..=length)][random.usize(..4)];
        (
            start..end,
            [common, common, 2 * common, 3, 100][random.usize(..5)],
        )
    };
    let (ranges, steps): (Vec<_>, Vec<_>) = shape.iter().map(axis).unzip();
    Region::new(ranges).with_steps(steps)
}

fn assert_steps_equal_the_whole(archive: &Archive, request: Request, random: &mut Rng) {
    let (shape, whole) = (
        &archive.description().shape,
        archive.retrieve(request.clone()).unwrap(),
    );
    for _ in 0..8 {
        let mut request = request.clone();
        request.region = random_region(random, shape);
        let (expected, mut streamed) = (taken(&whole, shape, &request.region), Vec::new());
        let (plan, before) = (archive.plan(request.clone()).unwrap(), archive.bytes_read());
        assert!(
            same_bits(&plan.to_vec().unwrap(), &expected),
            "{shape:?} {request:?}"
        );
        assert!(archive.bytes_read() - before < plan.bytes());
        plan.write_to(&mut streamed).unwrap();
        assert!(streamed == bytemuck::cast_slice::<_, u8>(&expected));
    }
}

#[test]
fn steps_give_the_values_of_the_whole() {
    let mut random = Rng::with_seed(1);
    let shapes: [&[usize]; 5] = [
        &[70_001],
        &[300, 1, 260],
        &[44, 41, 50],
        &[9, 8, 17, 16],
        &[5, 7],
    ];
    for (round, shape) in shapes.into_iter().cycle().take(15).enumerate() {
        let mut values: Vec<f32> = cast(&waves(shape, [0.0, 1e-3][round % 2], round as u64));
        let third = values.len() / 3;
        values[..third * (round / 5) / 2].fill([0.5, f32::NAN][round % 2]);
        let mut options = absolute([1e-6, 0.0, 1e-4][round % 3]);
        options.effort = [Effort::Default, Effort::Fast][round % 4 / 3];
        let chunk = |&length: &usize| {
            [length, length.div_ceil(2), length.div_ceil(16) * 8][random.usize(..3)]
        };
        options.chunk = (round >= 5).then(|| shape.iter().map(chunk).collect());
        let bytes = ipcomp::compress(&values, shape, &options).unwrap();
        let archive = Archive::from_bytes(bytes.clone()).unwrap();
        for target in [Target::Full, Target::Absolute(3e-4), Target::Absolute(0.03)] {
            assert_steps_equal_the_whole(&archive, target.into(), &mut random);
        }
        let least = least_bytes(&archive) as usize;
        let prefix =
            Archive::from_bytes(bytes[..least + (bytes.len() - least) / 9].to_vec()).unwrap();
        for minimize in [Minimize::Bound, Minimize::Rmse] {
            assert_steps_equal_the_whole(&prefix, Target::Full.minimizing(minimize), &mut random);
        }
    }
}

#[test]
fn steps_work_on_archives_of_version_1() {
    let (mut random, mut count) = (Rng::with_seed(2), 0);
    for (path, bytes) in crate::compatibility::golden_archives() {
        let name = path.file_name().unwrap().to_string_lossy();
        if name.starts_with("v1_f32") && !name.contains("labelled") {
            let archive = Archive::from_bytes(bytes).unwrap();
            assert_steps_equal_the_whole(&archive, Target::Full.into(), &mut random);
            count += 1;
        }
    }
    assert!(count > 5);
}

#[test]
fn coarse_points_need_no_finer_blocks_and_budgets_pay_for_none() {
    let shape = [64, 96, 96];
    let values: Vec<f32> = cast(&waves(&shape, 1e-2, 3));
    let archive = archive_of(&values, &shape, &absolute(3e-3));
    let region: Region = "::8,::8,::8".parse().unwrap();
    let plan = archive.plan(Target::Full.within(region.clone())).unwrap();
    assert_eq!(plan.description().shape, [8, 12, 12]);
    assert!(
        plan.bytes() < archive.size() / 4,
        "{} of {}",
        plan.bytes(),
        archive.size()
    );
    let comparison = plan
        .compare(Input::from_slice(&values, &shape).unwrap())
        .unwrap();
    assert!(comparison.violations == 0 && comparison.max_error > 0.0);

    let budget = Target::Size(plan.bytes());
    let bought = archive.plan(budget.within(region.clone())).unwrap();
    assert!(bought.bytes() <= plan.bytes() && bought.error_bound() == 3e-3);
    let mut refiner = archive.refiner::<f32>(region.clone()).unwrap();
    refiner.refine(Target::Absolute(0.1)).unwrap();
    assert!(same_bits(
        refiner.refine(Target::Full).unwrap(),
        &plan.to_vec().unwrap()
    ));
    let cache = tempfile::NamedTempFile::new().unwrap();
    let cached = archive
        .plan_with_cache(budget.within(region.clone()), cache.path())
        .unwrap();
    assert!(cache.as_file().metadata().unwrap().len() <= plan.bytes());
    assert_within(
        &taken(&values, &shape, &region),
        &cached.to_vec().unwrap(),
        cached.error_bound(),
        &[],
    );
    assert!(matches!(
        plan.trim_to(Vec::new()),
        Err(Error::InvalidArgument(_))
    ));
}

#[test]
fn steps_must_be_positive() {
    for text in ["::0", "::-1", "1:2:3:4", "::x"] {
        assert!(
            text.parse::<Region>()
                .unwrap_err()
                .to_string()
                .contains("positive step")
        );
    }
    assert_eq!(
        "1:5:1,2:3:".parse::<Region>().unwrap(),
        Region::new([1..5, 2..3])
    );
    assert!(Region::default().with_steps([0]).ranges(&[9]).is_err());
}
