//! Test arrays, and the ways to write them down and compare them.

/// The shape of `in.f64` in a prepared shell.
pub const SHAPE: [usize; 3] = [40, 48, 56];
pub const VALUES: usize = SHAPE[0] * SHAPE[1] * SHAPE[2];

/// Waves with a little seeded noise, in C order.
pub fn waves(shape: &[usize]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(7);
    let value = |mut place: usize| {
        let (mut phase, mut product) = (0.0, 1.0);
        for (axis, &length) in shape.iter().enumerate().rev() {
            let x = (place % length) as f64;
            phase += x * 0.11 * (axis + 1) as f64;
            product *= (x * 0.07).cos();
            place /= length;
        }
        phase.sin() + product + 1e-4 * random.f64()
    };
    (0..shape.iter().product()).map(value).collect()
}

pub fn narrowed(values: &[f64]) -> Vec<f64> {
    values
        .iter()
        .map(|&value| f64::from(value as f32))
        .collect()
}

pub fn f64_bytes(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub fn f32_bytes(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (value as f32).to_le_bytes())
        .collect()
}

pub fn from_f64(bytes: &[u8]) -> Vec<f64> {
    let (values, rest) = bytes.as_chunks();
    assert!(rest.is_empty());
    values
        .iter()
        .map(|&value| f64::from_le_bytes(value))
        .collect()
}

pub fn from_f32(bytes: &[u8]) -> Vec<f64> {
    let (values, rest) = bytes.as_chunks();
    assert!(rest.is_empty());
    values
        .iter()
        .map(|&value| f32::from_le_bytes(value).into())
        .collect()
}

/// Reverses each value of `size` bytes.
pub fn byte_swapped(bytes: &[u8], size: usize) -> Vec<u8> {
    bytes
        .chunks(size)
        .flat_map(|value| value.iter().rev().copied())
        .collect()
}

/// The same array with its first axis fastest.
pub fn in_fortran_order(values: &[f64], shape: &[usize]) -> Vec<f64> {
    let value = |mut place: usize| {
        let mut c_place = 0;
        for &length in shape {
            c_place = c_place * length + place % length;
            place /= length;
        }
        values[c_place]
    };
    (0..values.len()).map(value).collect()
}

/// The header's dictionary and the values of a version 1 .npy file.
pub fn split_npy(file: &[u8]) -> (&str, &[u8]) {
    assert!(file.starts_with(b"\x93NUMPY\x01"));
    let (header, values) = file[10..].split_at(u16::from_le_bytes([file[8], file[9]]).into());
    (str::from_utf8(header).unwrap(), values)
}

#[track_caller]
pub fn max_error(original: &[f64], retrieved: &[f64]) -> f64 {
    assert_eq!(original.len(), retrieved.len());
    assert!(retrieved.iter().all(|value| value.is_finite()));
    let errors = original.iter().zip(retrieved).map(|(a, b)| (a - b).abs());
    errors.fold(0.0, f64::max)
}
