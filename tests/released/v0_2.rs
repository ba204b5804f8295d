//! A program written against what the Rust API gained in 0.2. This file never changes.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use ipcomp::dataset::{self, Dataset, Opened, Original, Outcome, Variable};
use ipcomp::embedded::Filter;
use ipcomp::{
    Archive, Bound, Comparison, DType, Effort, Error, Hints, Input, Minimize, Options, Region,
    Request, Resources, Result, Scalar, Source, StagedFile, Target, Url, compress,
    compress_to_file,
};

const SHAPE: [usize; 2] = [60, 80];

/// A fifth of it is zero.
fn field() -> Vec<f32> {
    let value = |at: usize| ((at / 80) as f32 / 9.0).sin() * ((at % 80) as f32 / 7.0).cos();
    (0..4800).map(|at| if at < 960 { 0.0 } else { (3.0 * value(at)).exp() }).collect()
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("v0_2-{name}"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

struct Far(Vec<u8>);

impl Source for Far {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        (&self.0[offset as usize..]).read_exact(buffer)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn copy_range(&self, range: std::ops::Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(&self.0[range.start as usize..range.end as usize])
    }
}

#[test]
fn types_keep_their_traits() {
    fn cloned<T: Clone + Debug + Send + Sync + 'static>() {}
    fn shown<T: Display>() {}
    fn compared<T: Clone + Debug + PartialEq + Default>() {}
    cloned::<(Opened, Dataset, Variable, Outcome, dataset::Options, dataset::Summary, Filter, Url)>();
    shown::<Url>();
    compared::<(Minimize, dataset::Request)>();
}

#[test]
fn other_types_come_back() -> Result<()> {
    fn exact<T: Scalar + PartialEq + From<u8>>(dtype: DType) -> Result<()> {
        let values: Vec<_> = (0..200).map(T::from).collect();
        let archive = Archive::from_bytes(compress(&values, &[200], &Options::new(Bound::Absolute(0.0)))?)?;
        assert_eq!((archive.description().dtype, dtype.size()), (dtype, size_of::<T>()));
        assert!(archive.retrieve::<T>(Target::Full)? == values);
        Ok(())
    }
    fn scalar<T: Scalar>() {}
    scalar::<i8>();
    scalar::<half::f16>();
    scalar::<num_complex::Complex<f32>>();
    scalar::<num_complex::Complex<f64>>();
    assert_eq!([DType::I8, DType::F16, DType::C64, DType::C128].map(DType::size), [1, 2, 8, 16]);
    exact::<u8>(DType::U8)?;
    exact::<u16>(DType::U16)?;
    exact::<u32>(DType::U32)?;
    exact::<u64>(DType::U64)?;
    exact::<i16>(DType::I16)?;
    exact::<i32>(DType::I32)?;
    exact::<i64>(DType::I64)
}

#[test]
fn pointwise_bounds_kept_values_steps_and_budgets() -> Result<()> {
    let (values, path) = (field(), folder("array").join("a.ipc"));
    let mut options = Options::new(Bound::Pointwise(1e-4));
    options.keep = vec![0.0];
    let staged = StagedFile::create_archive(&path)?;
    let summary = compress_to_file(Input::from_slice(&values, &SHAPE)?, &options, staged.file())?;
    staged.sync()?;
    staged.commit()?;
    assert_eq!((summary.pointwise_bound, summary.unkept_zeros), (Some(1e-4), None));
    assert!(summary.suspected_markers.is_empty() && summary.outside_valid_range == 0);

    let archive = Archive::from_source(Far(fs::read(&path).unwrap()))?;
    assert_eq!(archive.description().kept, [0.0]);
    assert!(archive.description().valid_range.is_none() && archive.pointwise_bound() <= Some(1e-4));
    let plan = archive.plan(Target::Pointwise(1e-2))?.prefetch()?;
    let (coarse, bound): (Vec<f32>, _) = (plan.to_vec()?, plan.pointwise_bound().unwrap());
    let holds = |(&a, &b): (&f32, &f32)| (f64::from(a) - f64::from(b)).abs() <= bound * f64::from(a);
    assert!(bound <= 1e-2 && values.iter().zip(&coarse).all(holds));
    assert!(matches!(archive.plan(Target::Pointwise(1e-9)), Err(Error::PointwiseUnreachable { nearest, .. }) if nearest <= 1e-4));

    let region = Region::new([0..60, 0..80]).with_steps([4, 2]);
    assert_eq!(region.step(0), 4);
    let thin: Vec<f32> = archive.retrieve(Target::Pointwise(1e-2).within(region))?;
    assert_eq!((thin.len(), thin[599]), (600, coarse[56 * 80 + 78]));

    let budget = archive.size() * 3 / 4;
    let request: Request = Target::Size(budget).minimizing(Minimize::Rmse);
    assert_eq!(request.minimize, Minimize::Rmse);
    assert!(archive.plan(request.minimizing(Minimize::Bound))?.bytes() <= budget);
    let mut refiner = archive.refiner::<f32>(Region::default())?;
    refiner.set_minimize(Minimize::Rmse);
    refiner.refine(Target::Pointwise(0.1))?;
    assert!(refiner.pointwise_bound().unwrap() <= 0.1);

    let plain = Archive::from_bytes(compress(&values, &SHAPE, &Options::new(Bound::Absolute(1e-3)))?)?;
    assert!(matches!(plain.plan(Target::Pointwise(0.1)), Err(Error::NotPointwise { .. })));
    plain.plan(Target::Full)?.write_netcdf(&File::create(path.with_extension("nc")).unwrap())?;
    assert_eq!(Input::open(path.with_extension("nc"), &Hints::default())?.description().shape, SHAPE);
    Ok(())
}

#[test]
fn whole_files() -> Result<()> {
    let (folder, file) = (folder("dataset"), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/cdf1.nc"));
    let mut hints = Hints::default();
    (hints.offset, hints.memory) = (None, None);
    let Original::Dataset(input) = Original::open(file, &hints)? else { panic!() };
    assert!(matches!(Original::from_reader(File::open(file).unwrap(), &hints)?, Original::Dataset(_)));
    assert_eq!(input.array("ramp")?.description().shape, [5, 7, 11]);

    let mut options = dataset::Options::new(Bound::Relative(1e-4));
    options.arrays.effort = Effort::Fast;
    options.variables = vec!["ramp".into(), "late".into()];
    options.bounds = vec![("ramp".into(), Bound::Absolute(1e-3))];
    options.skips_unsupported = true;
    let mut bytes = Vec::new();
    let summary = dataset::compress_to(&input, &options, &mut bytes)?;
    assert_eq!((summary.bytes, summary.main), (bytes.len() as u64, None));
    assert!(summary.original_bytes > 0 && summary.left_out.is_empty());
    let _: (&[String], &[(Variable, Option<ipcomp::Summary>)]) = (&summary.notes, &summary.variables);
    let path = folder.join("a.ipc");
    fs::write(&path, &bytes).unwrap();

    let mut request = dataset::Request::from(Target::Relative(0.1));
    request.bounds = vec![("ramp".into(), Target::Absolute(0.5))];
    (request.minimize, request.region) = (Minimize::Bound, Region::default());
    let opened = [
        Opened::open(&path)?.with_resources(Resources::default()),
        Opened::from_source(Far(bytes.clone()))?,
        Opened::from_stream(&bytes[..], &request, Resources::default())?,
    ];
    assert!(opened.iter().all(|it| matches!(it, Opened::Dataset(_))));
    let whole = Dataset::open(&path)?.with_resources(Resources::default());
    whole.verify_checksums()?;
    assert!(whole.size() == summary.bytes && whole.bytes_read() > 0 && !whole.is_truncated());
    assert_eq!((whole.main_variable(), whole.original_bytes()), (None, summary.original_bytes));
    let Variable { shape, dimensions, stored_type, bytes, is_progressive: true | false, .. } =
        whole.variables().into_iter().find(|it| it.name == "ramp").unwrap();
    assert_eq!((shape, dimensions.len(), stored_type), (vec![5, 7, 11], 3, "f32"));
    assert!(bytes > 0);

    let plan: dataset::Plan = whole.plan(&request)?;
    let Outcome { error_bound, pointwise_bound, bytes, .. } =
        plan.variables().into_iter().find(|it| it.name == "ramp").unwrap();
    assert!(error_bound <= 0.5 && pointwise_bound.is_none() && bytes <= plan.bytes());
    assert!(plan.compare(&input)?.iter().all(|it: &Comparison| it.violations == 0));
    assert!(plan.trim_to(io::sink())? <= whole.size());
    whole.plan_with_cache(&request, folder.join("cache.ipc"))?.write_netcdf(&File::create(folder.join("a.nc")).unwrap())?;
    assert!(fs::read(folder.join("a.nc")).unwrap().starts_with(b"CDF"));

    (request.variables, request.is_array) = (vec!["ramp".into()], true);
    assert!(whole.has_array_for(&request));
    assert_eq!(whole.plan_array(&request)?.to_vec::<f32>()?.len(), 385);
    assert!(whole.plan_array_with_cache(&request, folder.join("cache.ipc"))?.error_bound() <= 0.5);
    let array: Archive = whole.array("ramp")?;
    assert_eq!(dataset::Request::from(Target::Full).for_array(&array)?, Request::from(Target::Full));
    Ok(())
}

#[test]
fn urls_and_filters() -> Result<()> {
    assert!(Url::is_url("https://example.org/a.ipc") && !Url::is_url("a.ipc"));
    assert_eq!(Url::new("https://example.org/a.ipc")?.to_string(), "https://example.org/a.ipc");
    // These only have to compile.
    let _ = |url: &Url| -> Result<(Archive, Opened, Box<dyn Read + Send>)> {
        let array = Archive::from_url(url, Target::Full, Resources::default())?;
        Ok((array, Opened::from_url(url, &Target::Full.into(), Resources::default())?, Box::new(url.download()?)))
    };

    let mut filter = Filter::new(1e-3);
    (filter.write_once, filter.effort, filter.fill) = (true, Effort::Max, Some(-9.0));
    assert_eq!((Filter::ID, filter.bound), (51536, 1e-3));
    let last = filter.parameters()?.last().unwrap().to_string();
    assert!(filter.h5repack_arguments(&["u"])?.concat().contains(&last));
    assert!(filter.nccopy_arguments(&["u"])?.concat().contains("51536"));
    Ok(())
}
