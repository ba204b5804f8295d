//! A retrieval reads what it plans and no more, from files, regions, trims, prefixes and streams.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use ipcomp::{Archive, Error, Region, Resources, Source, Target};

use crate::fields::*;

const SHAPE: [usize; 3] = [40, 50, 60];
const TARGETS: [Target; 7] = [
    Target::Absolute(0.3),
    Target::Absolute(1e-2),
    Target::Relative(1e-4),
    Target::Bitrate(0.7),
    Target::Bitrate(3.0),
    Target::Size(9000),
    Target::Full,
];

fn sample(chunk: [usize; 3]) -> (Vec<f32>, Vec<u8>) {
    let (values, mut options) = (cast(&waves(&SHAPE, 1e-4, 1)), absolute(1e-6));
    options.chunk = Some(chunk.into());
    let bytes = ipcomp::compress(&values, &SHAPE, &options).unwrap();
    (values, bytes)
}

/// Counts how often each byte is read.
struct Counting(Vec<u8>, Arc<Mutex<Vec<u8>>>);

impl Source for Counting {
    fn size(&self) -> std::io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        let range = offset as usize..offset as usize + buffer.len();
        self.1.lock().unwrap()[range.clone()]
            .iter_mut()
            .for_each(|count| *count += 1);
        buffer.copy_from_slice(&self.0[range]);
        Ok(())
    }
}

#[test]
fn bytes_reported_equal_bytes_taken_from_the_source() {
    for chunk in [SHAPE, [20, 25, 60]] {
        let (values, bytes) = sample(chunk);
        for target in TARGETS {
            let counts = Arc::new(Mutex::new(vec![0; bytes.len()]));
            let archive = Archive::from_source(Counting(bytes.clone(), counts.clone())).unwrap();
            let plan = archive.plan(target).unwrap();
            assert_plan_holds(&plan, &values);
            let counts = counts.lock().unwrap();
            assert!(counts.iter().all(|&count| count <= 1));
            let taken = counts.iter().map(|&count| u64::from(count)).sum::<u64>();
            assert_eq!((plan.bytes(), archive.bytes_read()), (taken, taken));
        }
    }
}

#[test]
fn a_region_is_the_slice_of_a_whole_retrieval_from_its_own_chunks() {
    let archive = Archive::from_bytes(sample([14, 25, 32]).1).unwrap();
    let mut random = Rng::with_seed(2);
    for target in [Target::Absolute(0.1), Target::Absolute(3e-4), Target::Full] {
        let whole: Vec<f32> = archive.retrieve(target).unwrap();
        for _ in 0..30 {
            let [z, y, x] = SHAPE.map(|length| {
                let start = random.usize(..length) * random.usize(..2);
                start..random.usize(start + 1..=2 * length).min(length)
            });
            let rows = z
                .clone()
                .flat_map(|z| y.clone().map(move |y| (z * 50 + y) * 60));
            let expected: Vec<_> = rows
                .flat_map(|row| whole[row..][x.clone()].to_vec())
                .collect();
            let plan = archive.plan(target.within(Region::new([z, y, x]))).unwrap();
            let mut streamed = Vec::new();
            plan.write_to(&mut streamed).unwrap();
            assert!(
                same_bits(&plan.to_vec().unwrap(), &expected)
                    && streamed == bytemuck::cast_slice::<_, u8>(&expected)
            );
        }
    }
    let corner = archive
        .plan(Target::Full.within("0,0,0".parse().unwrap()))
        .unwrap();
    assert!(corner.bytes() < archive.size() / 8);
    for region in ["40", "0:0", "0:41", "1,2,3,4", "-41:"] {
        assert!(matches!(
            archive.plan(Target::Full.within(region.parse().unwrap())),
            Err(Error::InvalidArgument(_))
        ));
    }
}

#[test]
fn a_trimmed_archive_is_what_the_plan_reads_and_gives_its_values() {
    for chunk in [SHAPE, [20, 25, 60]] {
        let archive = Archive::from_bytes(sample(chunk).1).unwrap();
        let bounds = (0..40).map(|step| Target::Absolute(1e-6 * 1.5f64.powi(step)));
        for target in TARGETS.into_iter().chain(bounds) {
            let (plan, mut bytes) = (archive.plan(target).unwrap(), Vec::new());
            plan.trim_to(&mut bytes).unwrap();
            assert_eq!(bytes.len() as u64, plan.bytes());
            let trimmed = Archive::from_bytes(bytes).unwrap();
            assert!(!trimmed.is_truncated() && trimmed.error_bound() <= plan.error_bound());
            let expected: Vec<f32> = plan.to_vec().unwrap();
            for again in [Target::Full, target] {
                assert!(
                    same_bits(&trimmed.retrieve(again).unwrap(), &expected),
                    "{target:?}"
                );
            }
        }
    }
}

#[test]
fn every_prefix_past_the_base_is_a_coarser_archive() {
    let (values, bytes) = sample([20, 50, 60]);
    let least = least_bytes(&Archive::from_bytes(bytes.clone()).unwrap()) as usize;
    let prefix = |len: usize| Archive::from_bytes(bytes[..len].to_vec());
    for len in 0..least {
        assert!(
            prefix(len)
                .and_then(|archive| archive.plan(Target::Full))
                .is_err()
        );
    }
    let (mut len, mut bound) = (least, f64::INFINITY);
    while len < bytes.len() {
        let archive = prefix(len).unwrap();
        assert!(archive.is_truncated() && archive.error_bound() <= bound);
        bound = archive.error_bound();
        for target in [Target::Full, Target::Absolute(bound)] {
            let plan = archive.plan(target).unwrap();
            assert_eq!(plan.error_bound(), bound);
            assert_plan_holds(&plan, &values);
        }
        assert!(matches!(
            archive.plan(Target::Absolute(bound.next_down())),
            Err(Error::BoundUnreachable { .. })
        ));
        len += len / 9;
    }
}

#[test]
fn a_stream_is_read_no_further_than_needed() {
    let (values, bytes) = sample([20, 50, 60]);
    for target in TARGETS {
        let mut rest = &bytes[..];
        let archive = Archive::from_stream(&mut rest, target, Resources::default()).unwrap();
        let (plan, consumed) = (archive.plan(target).unwrap(), bytes.len() - rest.len());
        assert_plan_holds(&plan, &values);
        assert!(archive.bytes_read() == consumed as u64 && !archive.is_truncated());
        match target {
            Target::Absolute(bound) => assert!(
                Archive::from_bytes(bytes[..consumed - 1].to_vec())
                    .unwrap()
                    .error_bound()
                    > bound
            ),
            Target::Size(budget) => assert!(consumed as u64 <= budget),
            _ => {}
        }
    }
}

#[test]
fn a_memory_cap_changes_no_value() {
    let shape = [48, 300, 300];
    let (values, mut options) = (waves(&shape, 1e-2, 3), absolute(1e-9));
    options.resources.memory = Some(16 << 20);
    let archive = archive_of(&values, &shape, &options);
    assert!(archive.chunk_shape().iter().product::<usize>() < 1 << 18);
    let (capped, mut streamed) = (
        archive.clone().with_resources(options.resources),
        Vec::new(),
    );
    capped
        .plan(Target::Full)
        .unwrap()
        .write_to(&mut streamed)
        .unwrap();
    let free: Vec<f64> = archive.retrieve(Target::Full).unwrap();
    assert!(streamed == bytemuck::cast_slice::<_, u8>(&free));
    assert_within(&values, &free, 1e-9, &[]);
}
