//! The text of shapes and regions.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let shape = ipcomp::parse_shape(text).unwrap_or_else(|_| vec![5, 1, 1 << 40]);
    let ranges = text
        .parse()
        .and_then(|region: ipcomp::Region| region.ranges(&shape));
    for (range, length) in ranges.into_iter().flatten().zip(shape) {
        assert!(range.start < range.end && range.end <= length);
    }
});
