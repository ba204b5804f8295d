//! A program written against what the Rust API gained in 0.3. This file never changes.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::hash::Hash;
use std::path::{Path, PathBuf};

use ipcomp::dataset::{
    self, Changes, Dataset, Estimate, Filters, Names, Opened, Original, Role, Variable,
    VariableEstimate, read_bounds,
};
use ipcomp::derive::{self, Derived, Formula, Inputs, derive};
use ipcomp::embedded::Filter;
use ipcomp::{
    Archive, Bound, DType, Effort, Error, Hints, Input, Objective, OptimizeOptions,
    OptimizeSummary, Options, Plans, Region, Resources, Result, Target, compress, compress_to,
};

const SHAPE: [usize; 2] = [60, 80];
const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/cdf1.nc");

fn field() -> Vec<f64> {
    let value = |at: usize| ((at / 80) as f64 / 9.0).sin() * ((at % 80) as f64 / 7.0).cos();
    (0..4800).map(|at| value(at) + 0.01 * ((at * at % 97) as f64).sin()).collect()
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("v0_3-{name}"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn whole_file() -> Result<dataset::Input> {
    let Original::Dataset(input) = Original::open(FILE, &Hints::default())? else { panic!() };
    Ok(input)
}

#[test]
fn types_keep_their_traits() {
    fn cloned<T: Clone + Debug + Send + Sync + 'static>() {}
    fn compared<T: Clone + Debug + PartialEq + Send + Sync>() {}
    fn with_default<T: Default>() {}
    fn label<T: Copy + Eq + Hash + Display>() {}
    fn shared<T: Debug + Send + Sync>() {}
    cloned::<(Formula, Inputs, derive::Request, Filters, OptimizeOptions)>();
    compared::<(Changes, Estimate, VariableEstimate, Names, Objective, OptimizeSummary, Plans)>();
    with_default::<(Estimate, Filters, Names, OptimizeOptions, OptimizeSummary, Plans)>();
    label::<Role>();
    shared::<Derived>();
    let roles = [Role::Coordinate, Role::Time, Role::Mesh, Role::CellMeasure, Role::Flag, Role::Mask, Role::Data];
    assert_eq!(roles.map(|role| role.to_string()).join(","), "coordinate,time,mesh,cell measure,flag,mask,data");
}

#[test]
fn plans_now_or_later() -> Result<()> {
    assert_eq!(("none".parse::<Plans>()?, "auto".parse::<Plans>()?), (Plans::None, Plans::Auto));
    assert_eq!("0.05,rel:1e-3".parse::<Plans>()?, Plans::For(vec![Bound::Absolute(0.05), "rel:1e-3".parse()?]));
    let mut options = Options::new(Bound::Absolute(1e-6));
    options.plans = Plans::None;
    let quick = Archive::from_bytes(compress(&field(), &SHAPE, &options)?)?;

    let (mut later, mut bytes) = (OptimizeOptions::default(), Vec::new());
    (later.plans, later.effort) = (Plans::For(vec![Bound::Absolute(0.05)]), Some(Effort::Max));
    let summary = quick.optimize_to(&later, &mut bytes)?;
    assert_eq!((summary.bytes, summary.changed_chunks), (bytes.len() as u64, 1));
    assert!(summary.plans > 0 && summary.unchanged_chunks + summary.incomplete_chunks == 0);
    let _: Vec<String> = summary.notes();

    let mut resources = Resources::default();
    resources.decoded_memory = Some(0);
    let better = Archive::from_bytes(bytes)?.with_resources(resources);
    assert!(better.retrieve::<f64>(Target::Full)? == quick.retrieve::<f64>(Target::Full)?);
    assert!(Opened::Array(better).optimize_to(&OptimizeOptions::default(), Vec::new())?.bytes > 0);
    Ok(())
}

#[test]
fn objectives() -> Result<()> {
    let values = field();
    assert!(compress(&values, &SHAPE, &Options::meeting(Objective::Size(4000)))?.len() <= 4000);
    assert!(compress(&values, &SHAPE, &Options::meeting(Objective::Bitrate(8.0)))?.len() <= 4800);
    let mut options = Options::new(Bound::Absolute(0.0));
    options.objective = Some(Objective::Psnr(60.0));
    assert!(compress_to(Input::from_slice(&values, &SHAPE)?, &options, Vec::new())?.psnr >= Some(60.0));
    let row: Vec<f64> = Input::from_slice(&values, &SHAPE)?.read_region(&"1".parse()?)?;
    assert!(row == values[80..160]);
    Ok(())
}

#[test]
fn estimates_and_bounds_files() -> Result<()> {
    let (original, mut options) = (Original::open(FILE, &Hints::default())?, dataset::Options::new(Bound::Relative(1e-3)));
    let mut names = original.names();
    names.merge(&Names::from_iter([String::from("other")]));
    assert!(names.has("ra*") && names.check("other").is_ok() && names.check("rump").is_err());

    options.variables = vec!["ra*".into()];
    let mut estimate = original.estimate(&options)?;
    estimate.merge(&estimate.clone());
    assert_eq!(estimate.bytes.len(), Estimate::RELATIVE_BOUNDS.len());
    let VariableEstimate { role, is_exact, units, range, original_bytes, bytes, noise_bound, .. } =
        estimate.variables.iter().find(|variable| variable.name == "ramp").unwrap().clone();
    assert_eq!((role, is_exact, units.as_deref(), original_bytes), (Role::Data, false, Some("K"), 2 * 1540));
    let _: (Option<(f64, f64)>, Vec<u64>, Option<f64>) = (range, bytes, noise_bound);
    let bounds = read_bounds(estimate.bounds_file(1e-3)?.as_bytes())?;
    assert!(matches!(&bounds[..], [(name, Bound::Absolute(_))] if name == "ramp"));

    let values = field();
    let array = Input::from_slice(&values, &SHAPE)?;
    (options.variables, options.bounds) = (Vec::new(), read_bounds(&b"[bounds]\n\"*\" = 0.5"[..])?);
    assert!(Names::of_array(array.description()).has("x"));
    assert_eq!(options.for_array(array.description())?.bound, Bound::Absolute(0.5));
    Ok(())
}

#[test]
fn whole_files() -> Result<()> {
    let (input, folder) = (whole_file()?, folder("dataset"));
    assert!(input.value_counts().contains(&385));
    let mut options = dataset::Options::new(Bound::Relative(1e-4));
    (options.variables, options.bounds) = (vec!["ramp".into()], vec![("late".into(), Bound::Absolute(1.0))]);
    (options.skips_unused_bounds, options.arrays.chunk_sides) = (true, vec![("time".into(), 2)]);
    let summary = dataset::compress_to(&input, &options, File::create(folder.join("a.ipc")).unwrap())?;
    let _: (Option<u64>, Vec<String>) = (summary.file_bytes, summary.warnings);

    let whole = Dataset::open(folder.join("a.ipc"))?;
    let Variable { role, aliases, .. } = whole.variable("lon")?;
    assert_eq!((role, aliases), (Role::Coordinate, Vec::<String>::new()));
    assert!(whole.optimize_to(&OptimizeOptions::default(), Vec::new())?.bytes > 0);

    let mut request = dataset::Request::from(Target::Full);
    let Changes { variables, notes, .. } = whole.plan(&request)?.changes(&input);
    assert!(variables.is_empty() && notes.is_empty());
    (request.variables, request.region) = (vec!["ramp".into()], Region::named([("lat", 0..2)]));
    let (variable, for_array) = whole.array_request(&request)?;
    let array = whole.array(&variable.name)?;
    assert_eq!(request.region.resolved(array.description())?.ranges(&[5, 7, 11])?, [0..5, 0..2, 0..11]);

    let (path, resources) = (folder.join("a.nc"), Resources::default());
    whole.plan(&request)?.write_netcdf_deflated(&File::create(&path).unwrap(), 4, &resources)?;
    assert!(fs::read(&path).unwrap().starts_with(b"\x89HDF"));
    array.plan(for_array)?.write_netcdf_deflated(&File::create(&path).unwrap(), 1, &resources)?;
    assert_eq!(Input::open(&path, &Hints::default())?.description().shape, [5, 2, 11]);
    Ok(())
}

#[test]
fn filters() -> Result<()> {
    let mut filter = Filter::new(1e-3);
    (filter.plans, filter.valid_range) = (Plans::None, Some((0.0, f64::INFINITY)));
    let Filters { variables, notes, warnings, .. } = whole_file()?.filters(&filter, &["ramp"])?;
    let _: [Vec<String>; 2] = [notes, warnings];
    let [(name, own)]: [(String, Filter); 1] = variables.try_into().unwrap();
    assert!(name == "ramp" && own.fill.is_some() && own.valid_range == filter.valid_range);
    Ok(())
}

#[test]
fn derived_quantities() -> Result<()> {
    let (values, folder) = (field(), folder("derive"));
    let archive = || Ok::<_, Error>(Opened::Array(Archive::from_bytes(compress(&values, &SHAPE, &Options::new(Bound::Absolute(1e-9)))?)?));
    let (inputs, formula) = (Inputs::new(archive()?).with("v", archive()?), "x + v".parse::<Formula>()?);
    assert!(formula.to_string().parse::<Formula>().is_ok());

    let mut request = derive::Request::new(Target::Relative(0.1));
    (request.target, request.region, request.dtype) = (Target::Absolute(1e-3), "0:2".parse()?, DType::F32);
    (request.cache, request.resources) = (Some(folder.join("cache.ipc")), Resources::default());
    let twice: Derived = derive(&formula, &inputs, &request)?;
    assert!(twice.error_bound() <= 1e-3 && twice.description().shape == [2, 80] && inputs.bytes_read() > 0);
    let holds = |(&found, &value): (&f32, &f64)| (f64::from(found) - 2.0 * value).abs() <= 1e-3;
    assert!(twice.to_vec::<f32>()?.iter().zip(&values).all(holds));

    let mut raw = Vec::new();
    twice.write_to(&mut raw)?;
    assert_eq!(raw.len(), 640);
    twice.write_netcdf(&File::create(folder.join("a.nc")).unwrap())?;
    twice.write_netcdf_deflated(&File::create(folder.join("b.nc")).unwrap(), 1, &Resources::default())?;
    assert!(matches!(derive(&"sqrt(x - 9)".parse()?, &inputs, &request), Err(Error::Unbounded(_))));
    Ok(())
}
