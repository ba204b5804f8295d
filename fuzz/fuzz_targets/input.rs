//! .npy files, Fortran records, classic netCDF and raw data.

#![no_main]

use ipcomp::dataset::{self, Original};
use ipcomp::{Bound, DType, Effort, Hints, Input, Options};

const BOUNDS: [Bound; 4] = [
    Bound::Relative(1e-3),
    Bound::Absolute(0.0),
    Bound::Pointwise(1e-2),
    Bound::Pointwise(1e-9),
];
const OTHER_TYPES: [DType; 7] = [
    DType::U8,
    DType::I16,
    DType::I64,
    DType::U64,
    DType::F16,
    DType::C64,
    DType::C128,
];

/// The last byte picks the options.
fn compress(bytes: &[u8], hints: &Hints) -> ipcomp::Result<()> {
    let choice = usize::from(bytes.last().copied().unwrap_or(0));
    let mut options = Options::new(BOUNDS[choice % 4]);
    options.effort = [Effort::Fast, Effort::Default][choice / 4 % 2];
    options.keep = vec![0.0; choice / 8 % 2];
    options.resources.threads = Some(1);
    let input = Input::from_reader(bytes, hints)?;
    ipcomp::compress_to(input, &options, std::io::sink()).map(drop)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // HDF5 has a target of its own, which allows for the panics of the crate that parses it.
    if bytes.windows(4).any(|word| word == b"\x89HDF") {
        return;
    }
    if let Ok(Original::Dataset(input)) = Original::from_reader(bytes, &Hints::default()) {
        let options = dataset::Options::new(Bound::Relative(1e-3));
        let _ = dataset::compress_to(&input, &options, std::io::sink());
    }
    let other = OTHER_TYPES[usize::from(bytes.last().copied().unwrap_or(0)) % OTHER_TYPES.len()];
    let mut hints = Hints::default();
    for dtype in [None, Some(other), Some(DType::F32), Some(DType::F64)] {
        hints.dtype = dtype;
        let _ = compress(bytes, &hints);
    }
    hints.offset = bytes.first().map(|&byte| byte.into());
    let _ = compress(bytes, &hints);
});
