//! Whether the file that an archive would replace holds an array.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

const ARCHIVE: &[u8] = b"\x89IPC";
const ARRAY_FORMATS: [&[u8]; 7] = [
    b"\x93NUMPY",
    b"\x89HDF",
    b"CDF\x01",
    b"CDF\x02",
    b"CDF\x05",
    b"\x0e\x03\x13\x01",
    b"GRIB",
];

/// Noise and compressed values look like junk, so for them only the name tells.
const ARRAY_EXTENSIONS: &str = "f32 fp32 float32 float flt r4 real4 f64 d64 fp64 float64 double \
    dbl r8 real8 raw bin dat unf npy npz nc nc4 cdf h5 hdf5 he5 hdf mat fits fit mrc nii vtk \
    tif tiff sgy segy dcm grib grib2 grb grb2";

const WINDOWS: u64 = 16;
const WINDOW_BYTES: usize = 512;

pub(super) fn is_archive(file: &File) -> bool {
    window(file, 0).starts_with(ARCHIVE)
}

/// In doubt it says yes: a wrong yes costs an `rm`, and a wrong no costs the data.
pub(super) fn is_array(path: &Path) -> bool {
    let length = path.metadata().map_or(0, |file| file.len());
    if length == 0 {
        return false;
    }
    let extension = path.extension().unwrap_or_default();
    let is_named_archive = extension.eq_ignore_ascii_case("ipc");
    let Ok(file) = File::open(path) else {
        return !is_named_archive;
    };
    let spacing = (length / WINDOWS / 8 * 8).max(WINDOW_BYTES as u64);
    let mut sample: Vec<_> = (0..WINDOWS)
        .map(|number| window(&file, number * spacing))
        .collect();
    if (ARRAY_FORMATS.iter()).any(|magic| sample[0].starts_with(magic)) {
        return true;
    }
    if is_archive(&file) || sample.iter().all(|window| is_text(window)) {
        return false;
    }
    if is_named_archive {
        // A crash leaves zeros where an archive was.
        sample.retain(|window| window.iter().any(|&byte| byte != 0));
    }
    (ARRAY_EXTENSIONS.split(' ')).any(|known| extension.eq_ignore_ascii_case(known))
        || [2, 4, 8].into_iter().any(|size| is_numbers(&sample, size))
}

fn window(file: &File, offset: u64) -> Vec<u8> {
    let mut bytes = vec![0; WINDOW_BYTES];
    let length = file.read_at(&mut bytes, offset).unwrap_or(0);
    bytes.truncate(length);
    bytes
}

fn is_text(window: &[u8]) -> bool {
    let text = String::from_utf8_lossy(window);
    // The window may cut a character at either end.
    let inner = text.trim_matches(char::REPLACEMENT_CHARACTER);
    let is_binary = |letter: char| {
        letter == char::REPLACEMENT_CHARACTER || letter.is_control() && !letter.is_whitespace()
    };
    text.chars().count() <= inner.chars().count() + 6 && !inner.chars().any(is_binary)
}

/// Neighbours in an array are mostly of like size, so one byte of each value barely changes, sign
/// apart. That holds for any type, byte order and header; in random bytes, 1 pair in 40 is so close.
fn is_numbers(sample: &[Vec<u8>], size: usize) -> bool {
    (0..size).any(|lane| {
        let (mut pairs, mut close) = (0, 0);
        for pair in
            (sample.iter()).flat_map(|bytes| bytes.windows(size + 1).skip(lane).step_by(size))
        {
            let step = pair[0].wrapping_sub(pair[size]) & 0x7f;
            pairs += 1;
            close += usize::from(matches!(step, 0 | 1 | 0x7f));
        }
        3 * close >= pairs + 6
    })
}
