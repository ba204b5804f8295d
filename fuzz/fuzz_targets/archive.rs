//! Array and dataset archives, with their checksums made valid.

#![no_main]

#[path = "../../tests/support/reseal.rs"]
mod reseal;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = reseal::exercise(&mut bytes.to_vec());
    // A change to a compressed catalog rarely decodes, so one byte of the plain one changes too.
    if let Some(mut plain) = reseal::with_plain_catalog(bytes)
        && let [.., low, high, value] = *bytes
    {
        let place = usize::from(u16::from_le_bytes([low, high])) % plain.len();
        plain[place] = value;
        let _ = reseal::exercise(&mut plain);
    }
});
