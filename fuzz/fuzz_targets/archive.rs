//! Archives, with their checksums made valid. Seed it with tests/golden.

#![no_main]

#[path = "../../tests/support/reseal.rs"]
mod reseal;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = reseal::exercise(&mut bytes.to_vec());
});
