//! .npy files, Fortran records and raw data. Seed it with tests/fixtures.

#![no_main]

use ipcomp::{Bound, DType, Effort, Hints, Input, Options};

fn compress(bytes: &[u8], hints: &Hints) -> ipcomp::Result<()> {
    let mut options = Options::new(Bound::Relative(1e-3));
    options.effort = Effort::Fast;
    options.resources.threads = Some(1);
    let input = Input::from_reader(bytes, hints)?;
    ipcomp::compress_to(input, &options, std::io::sink()).map(drop)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Other crates parse netCDF and HDF5. Their panics are caught, but would stop the fuzzer.
    if bytes.starts_with(b"CDF") || bytes.windows(4).any(|word| word == b"\x89HDF") {
        return;
    }
    let mut hints = Hints::default();
    for dtype in [None, Some(DType::F32), Some(DType::F64)] {
        hints.dtype = dtype;
        let _ = compress(bytes, &hints);
    }
    hints.offset = bytes.first().map(|&byte| byte.into());
    let _ = compress(bytes, &hints);
});
