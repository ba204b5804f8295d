//! The bytes of a bounds file, and its names as patterns.

#![no_main]

use ipcomp::Bound;
use ipcomp::dataset::{Names, read_bounds};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let names = Names::from_iter(["T", "air/low/UWND", "a[1]", "é*"].map(String::from));
    for (text, bound) in read_bounds(bytes).into_iter().flatten() {
        if let Bound::Absolute(size) | Bound::Relative(size) | Bound::Pointwise(size) = bound {
            assert!(size >= 0.0 && size.is_finite());
        }
        assert_eq!(names.check(&text).is_ok(), names.has(&text));
    }
});
