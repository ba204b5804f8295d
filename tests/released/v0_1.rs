//! A program written against the Rust API of 0.1. This file never changes.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ipcomp::{
    Archive, Bound, Comparison, DType, Description, Effort, Element, Endian, Error, Hints, Input,
    Options, Order, Plan, Refiner, Region, Request, Resources, Result, Source, StagedFile, Summary,
    Target, compress, compress_to, npy_header, parse_shape,
};

const SHAPE: [usize; 3] = [20, 30, 40];

fn field() -> Vec<f64> {
    let value = |at: usize| {
        let [z, y, x] = [at / 1200, at / 40 % 30, at % 40].map(|index| index as f64);
        (z / 5.0).sin() * (y / 7.0).cos() + (x / 9.0).sin() + (at * at % 97) as f64 * 1e-5
    };
    (0..24_000).map(value).collect()
}

fn archive_bytes() -> Vec<u8> {
    let mut options = Options::new(Bound::Absolute(1e-6));
    options.chunk = Some(vec![10, 30, 40]);
    compress(&field(), &SHAPE, &options).unwrap()
}

fn max_error<T: Element + Into<f64>>(original: &[T], retrieved: &[T]) -> f64 {
    assert_eq!(original.len(), retrieved.len());
    let error = |(&a, &b): (&T, &T)| (Into::<f64>::into(a) - Into::<f64>::into(b)).abs();
    let errors = original.iter().zip(retrieved).map(error);
    errors.max_by(f64::total_cmp).unwrap()
}

fn native(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|v| v.to_ne_bytes()).collect()
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("v0_1-{name}"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn types_keep_their_traits() {
    fn shared<T: Send + Sync + Unpin + 'static>() {}
    fn sent<T: Send>() {}
    fn cloned<T: Clone + Debug + Send + Sync + 'static>() {}
    fn compared<T: Clone + Debug + PartialEq + Send + Sync + 'static>() {}
    fn copied<T: Copy + Debug + PartialEq + Send + Sync + 'static>() {}
    fn word<T: Copy + Debug + Eq + Send + Sync + 'static>() {}
    fn error<T: std::error::Error + Display + Send + Sync + 'static>() {}
    fn debugged<T: Debug>() {}
    let _ = [word::<DType>, word::<Endian>, word::<Order>, word::<Effort>];
    let _ = [copied::<Bound>, copied::<Target>, copied::<Comparison>];
    let _ = [
        compared::<Description>,
        compared::<Region>,
        compared::<Request>,
    ];
    let _ = [cloned::<Archive>, cloned::<Plan>, cloned::<Summary>];
    let _ = [cloned::<Options>, cloned::<Hints>, cloned::<Resources>];
    let _ = [
        shared::<StagedFile>,
        shared::<Refiner<f32>>,
        shared::<Refiner<f64>>,
    ];
    let _ = [sent::<Input>, error::<Error>, debugged::<StagedFile>];

    assert_eq!((DType::F32.size(), DType::F64.size()), (4, 8));
    assert_eq!(format!("{} {}", DType::F32, DType::F64), "f32 f64");
    assert_eq!(Effort::default(), Effort::Default);
    assert_eq!(Target::default(), Target::Full);
    let Request { target, region, .. } = Request::default();
    assert_eq!((target, region), (Target::Full, Region::default()));
}

#[test]
fn every_effort_and_bound_is_met() -> Result<()> {
    let values: Vec<f32> = field()[..2400].iter().map(|&value| value as f32).collect();
    for effort in [Effort::Fast, Effort::Default, Effort::Max] {
        for bound in [
            Bound::Absolute(1e-3),
            Bound::Relative(1e-4),
            Bound::Absolute(0.0),
        ] {
            let mut options = Options::new(Bound::Absolute(1.0));
            (options.bound, options.effort) = (bound, effort);
            let archive = Archive::from_bytes(compress::<f32>(&values, &[60, 40], &options)?)?;
            let (least, greatest): (f64, f64) = archive.value_range().unwrap();
            let asked = match bound {
                Bound::Absolute(bound) => bound,
                Bound::Relative(fraction) => fraction * (greatest - least),
                _ => unreachable!(),
            };
            let error = max_error(&values, &archive.retrieve::<f32>(Target::Full)?);
            assert!(error <= archive.error_bound() && archive.error_bound() <= asked);
            assert!(archive.original_bound() <= asked);
        }
    }
    Ok(())
}

#[test]
fn a_description_fills_and_resources_are_honoured() -> Result<()> {
    let mut values = field();
    (values[5], values[6], values[7]) = (-7.0, 9.0, f64::NAN);
    values[100..200].fill(1e20);
    let bytes: Vec<u8> = values.iter().flat_map(|v| v.to_be_bytes()).collect();
    let mut description = Description::new(&[40, 30, 20], DType::F64);
    description.endian = Endian::Big;
    description.order = Order::Fortran;
    description.fills = vec![-7.0];
    description.name = Some(String::from("u"));
    description.units = Some(String::from("m/s"));
    description.dimensions = ["x", "y", "z"].map(String::from).to_vec();
    assert_eq!(
        (description.value_count(), description.byte_count()),
        (24_000u64, 192_000u64)
    );

    let left = Arc::new(AtomicU64::new(u64::MAX));
    let seen = left.clone();
    let mut options = Options::new(Bound::Absolute(1e-4));
    options.fills = vec![9.0];
    options.resources = Resources::default();
    options.resources.threads = Some(2usize);
    options.resources.memory = Some(1u64 << 30);
    options.resources.progress = Some(Arc::new(move |done: usize, total: usize| {
        seen.store((total - done) as u64, Ordering::Relaxed)
    }));
    let mut out = Vec::new();
    let input = Input::from_bytes(&bytes, description.clone())?;
    let summary: Summary = compress_to(input, &options, &mut out)?;
    assert_eq!(left.load(Ordering::Relaxed), 0);
    assert_eq!(summary.bytes, out.len() as u64);
    assert!(summary.error_bound <= 1e-4);
    assert_eq!(summary.detected_fills, [1e20]);

    let archive = Archive::from_bytes(out)?.with_resources(options.resources.clone());
    description.fills = vec![-7.0, 9.0, 1e20];
    assert_eq!(
        (archive.description(), &summary.description),
        (&description, &description)
    );
    let mut raw = Vec::new();
    archive.plan(Target::Absolute(0.1))?.write_to(&mut raw)?;
    assert_eq!(
        (&raw[40..64], &raw[800..1600]),
        (&bytes[40..64], &bytes[800..1600])
    );
    Ok(())
}

struct Counting(Vec<u8>, Arc<AtomicU64>);

impl Source for Counting {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.1.fetch_add(buffer.len() as u64, Ordering::Relaxed);
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

#[test]
fn a_plan_tells_what_is_read_and_guaranteed() -> Result<()> {
    let (values, bytes) = (field(), archive_bytes());
    let half = bytes.len() as u64 / 2;
    for (target, bound, budget) in [
        (Target::Full, 1e-6, 2 * half + 1),
        (Target::Absolute(1e-2), 1e-2, 2 * half - 1),
        (Target::Relative(1e-2), 4e-2, 2 * half - 1),
        (Target::Bitrate(4.0), f64::MAX, 12_000),
        (Target::Size(half), f64::MAX, half),
    ] {
        let count = Arc::new(AtomicU64::new(0));
        let archive = Archive::from_source(Counting(bytes.clone(), count.clone()))?;
        let plan: Plan = archive.plan(Request::from(target))?;
        let retrieved = plan.to_vec::<f64>()?;
        assert!(max_error(&values, &retrieved) <= plan.error_bound());
        assert!(plan.error_bound() <= bound && plan.bytes() <= budget);
        assert_eq!(
            [archive.bytes_read(), count.load(Ordering::Relaxed)],
            [plan.bytes(); 2]
        );

        let mut trimmed = Vec::new();
        plan.trim_to(&mut trimmed)?;
        assert_eq!(trimmed.len() as u64, plan.bytes());
        assert!(Archive::from_bytes(trimmed)?.retrieve::<f64>(Target::Full)? == retrieved);

        let comparison: Comparison = plan.compare(Input::from_slice(&values, &SHAPE)?)?;
        assert_eq!(comparison.max_error, max_error(&values, &retrieved));
        assert!(comparison.rmse <= comparison.max_error && comparison.psnr > 0.0);
        assert_eq!(comparison.violations, 0u64);
    }
    Ok(())
}

#[test]
fn regions_streams_prefixes_and_refinement_meet_their_bounds() -> Result<()> {
    let (values, bytes) = (field(), archive_bytes());
    let archive = Archive::from_bytes(bytes.clone())?;
    archive.verify_checksums()?;
    assert_eq!(archive.chunk_shape(), [10, 30, 40]);
    assert_eq!(
        (archive.size(), archive.is_truncated()),
        (bytes.len() as u64, false)
    );

    let region: Region = "-1,2:4".parse()?;
    let ranges: Vec<Range<usize>> = region.ranges(&SHAPE)?;
    assert_eq!(ranges, [19..20, 2..4, 0..40]);
    let plan = archive.plan(Target::Absolute(1e-3).within(Region::new(ranges)))?;
    assert_eq!(plan.description().shape, [1, 2, 40]);
    let mut rows = [0.0f64; 80];
    plan.read_into(&mut rows)?;
    assert!(max_error(&values[22_880..22_960], &rows) <= 1e-3);

    let target = Target::Absolute(1e-2);
    let streamed = Archive::from_stream(&bytes[..], target, Resources::default())?;
    assert!(max_error(&values, &streamed.retrieve(target)?) <= 1e-2);
    let prefix = Archive::from_bytes(bytes[..bytes.len() / 2].to_vec())?;
    assert!(prefix.is_truncated());
    assert!(max_error(&values, &prefix.retrieve(Target::Full)?) <= prefix.error_bound());

    let mut refiner: Refiner<f64> = Archive::from_bytes(bytes)?.refiner(Region::default())?;
    assert_eq!(refiner.error_bound(), f64::INFINITY);
    for bound in [1e-1, 1e-3, 1e-6] {
        assert!(max_error(&values, refiner.refine(Target::Absolute(bound))?) <= bound);
        assert!(max_error(&values, refiner.values()) <= refiner.error_bound());
    }
    assert_eq!(refiner.description().shape, SHAPE);
    assert!(refiner.archive().bytes_read() <= archive.size());
    Ok(())
}

#[test]
fn files_go_in_and_come_out() -> Result<(), Box<dyn std::error::Error>> {
    let (values, folder) = (field(), folder("files"));
    let raw: Vec<u8> = values.iter().flat_map(|v| v.to_le_bytes()).collect();
    fs::write(folder.join("in"), &raw)?;
    let mut hints = Hints::default();
    hints.shape = Some(parse_shape("20x30x40")?);
    hints.dtype = Some(DType::F64);
    hints.endian = Some(Endian::Little);
    hints.order = Some(Order::C);
    hints.fills = vec![-7.0];
    hints.variable = None::<String>;
    let input: Input<'static> = Input::open(folder.join("in"), &hints)?;
    let _: &[String] = input.notes();
    let description: Description = input.description().clone();
    assert_eq!(
        (&description.shape[..], description.dtype),
        (&SHAPE[..], DType::F64)
    );

    let staged = StagedFile::create(folder.join("a.ipc"))?;
    let file: &File = staged.file();
    compress_to(input, &Options::new(Bound::Absolute(1e-6)), file)?;
    assert!(!folder.join("a.ipc").exists());
    staged.commit()?;

    let archive = Archive::open(folder.join("a.ipc"))?;
    let plan = archive.plan_with_cache(Target::Absolute(1e-2), folder.join("cache"))?;
    assert!(Archive::open(folder.join("cache"))?.error_bound() <= 1e-2);
    let mut expecting = Hints::default();
    expecting.expected = Some(description);
    assert_eq!(
        plan.compare(Input::from_reader(&raw[..], &expecting)?)?
            .violations,
        0
    );

    // A staged file replaces any file.
    let staged = StagedFile::create(folder.join("in"))?;
    staged.file().write_all(&npy_header(&plan.description()))?;
    plan.write_to_file(staged.file())?;
    staged.commit()?;
    let npy = Input::open(folder.join("in"), &Hints::default())?;
    assert_eq!(plan.compare(npy)?.max_error, 0.0);
    Ok(fs::remove_dir_all(folder)?)
}

#[test]
fn errors_keep_their_kinds() -> Result<()> {
    let bytes = archive_bytes();
    let archive = Archive::from_bytes(bytes.clone())?;
    let Err(Error::BoundUnreachable {
        requested, nearest, ..
    }) = archive.plan(Target::Absolute(1e-12))
    else {
        panic!("the bound is not refused")
    };
    assert!(requested == 1e-12 && archive.plan(Target::Absolute(nearest)).is_ok());
    let Err(Error::BudgetTooSmall {
        budget,
        minimum,
        minimum_bitrate,
        ..
    }) = archive.plan(Target::Size(1))
    else {
        panic!("the budget is not refused")
    };
    assert!(budget == 1 && archive.plan(Target::Size(minimum)).is_ok());
    archive.plan(Target::Bitrate(minimum_bitrate))?;
    let Err(Error::Io { action, cause, .. }) = Archive::open("no/such.ipc") else {
        panic!("the path is not refused")
    };
    assert!(!action.is_empty() && cause.kind() == io::ErrorKind::NotFound);

    assert!(matches!(parse_shape("x"), Err(Error::InvalidArgument(_))));
    assert!(matches!(
        Archive::from_bytes([7; 99]),
        Err(Error::InvalidInput(_))
    ));
    let many_axes = Description::new(&[1; 999], DType::F64);
    let one = native(&[1.0]);
    assert!(matches!(
        Input::from_bytes(&one, many_axes),
        Err(Error::Unsupported(_))
    ));
    let (mut damaged, mut newer) = (bytes.clone(), bytes);
    *damaged.last_mut().unwrap() ^= 1;
    let checked = Archive::from_bytes(damaged)?.verify_checksums();
    assert!(matches!(checked, Err(Error::Damaged(_))));
    newer[4] = 255;
    assert!(matches!(
        Archive::from_bytes(newer),
        Err(Error::NewerFormat(_))
    ));
    Ok(())
}
