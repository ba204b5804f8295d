//! Times each stage alone, on one thread: `cargo bench --features internals --bench stages`.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ipcomp::internals::Stages;
use ipcomp::{Archive, Bound, Effort, Options, Target};

const SHAPE: [usize; 3] = [160, 160, 160];
const BOUND: f64 = 1e-5;

/// Waves of many lengths, with the amplitudes of a turbulent cascade.
fn field() -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut values = vec![0.0; SHAPE.iter().product()];
    for wave in 0..24 {
        let scale = 0.03 * 1.17f64.powi(wave);
        let [kz, ky, kx, phase] = [0; 4].map(|_| scale * (2.0 * random.f64() - 1.0));
        for (index, value) in values.iter_mut().enumerate() {
            let [z, y, x] = [
                index / SHAPE[2] / SHAPE[1],
                index / SHAPE[2] % SHAPE[1],
                index % SHAPE[2],
            ]
            .map(|at| at as f64);
            *value += (kz * z + ky * y + kx * x + 99.0 * phase).sin() * (0.03 / scale).powf(1.3);
        }
    }
    values
}

fn stages(criterion: &mut Criterion) {
    let values = field();
    let stages = Stages::new(&values, &SHAPE, BOUND, true).unwrap();
    let mut group = criterion.benchmark_group("stage");
    group
        .throughput(Throughput::Elements(values.len() as u64))
        .sample_size(10);
    group.bench_function("survey", |bencher| bencher.iter(|| stages.survey()));
    group.bench_function("tune", |bencher| bencher.iter(|| stages.tune()));
    group.bench_function("predict", |bencher| bencher.iter(|| stages.predict()));
    group.bench_function("predict, quantize, transpose", |bencher| {
        bencher.iter(|| stages.quantize())
    });
    group.bench_function("transpose back, predict", |bencher| {
        bencher.iter(|| stages.reconstruct())
    });
    for effort in [Effort::Fast, Effort::Default, Effort::Max] {
        let coded = stages.encode(effort);
        group.bench_function(format!("encode planes, {effort:?}"), |bencher| {
            bencher.iter(|| stages.encode(effort))
        });
        group.bench_function(format!("decode planes, {effort:?}"), |bencher| {
            bencher.iter(|| stages.decode(&coded))
        });
    }

    let mut options = Options::new(Bound::Absolute(BOUND));
    options.resources.threads = Some(1);
    let compress = || ipcomp::compress(&values, &SHAPE, &options).unwrap();
    let archive = Archive::from_bytes(compress())
        .unwrap()
        .with_resources(options.resources.clone());
    group.bench_function("all of compress", |bencher| bencher.iter(compress));
    group.bench_function("all of retrieve", |bencher| {
        bencher.iter(|| archive.retrieve::<f64>(Target::Full).unwrap())
    });
    for (name, target) in [
        ("a bound", Target::Relative(1e-2)),
        ("a budget", Target::Bitrate(1.0)),
    ] {
        group.bench_function(format!("plan for {name}"), |bencher| {
            bencher.iter(|| archive.plan(target).unwrap())
        });
    }
    group.finish();
}

criterion_group!(benches, stages);
criterion_main!(benches);
