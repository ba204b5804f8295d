//! Converts between the real types by way of `f64`. A NaN keeps its bits, which the CPU's own
//! conversions do not promise.

use half::f16;

use super::DType;

const AT_A_TIME: usize = 256;
const EXPONENT: u64 = 0x7ff << 52;

/// Each side is a real type, its bytes in this machine's order, and how many bytes apart its values
/// start. Floats round to nearest, and integers stop at their ends.
pub(crate) fn convert(from: (DType, &[u8], usize), to: (DType, &mut [u8], usize)) {
    let mut buffer = [0.0; AT_A_TIME];
    let pieces = (from.1.chunks(AT_A_TIME * from.2)).zip(to.1.chunks_mut(AT_A_TIME * to.2));
    for (source, destination) in pieces {
        let values = &mut buffer[..source.len().div_ceil(from.2)];
        widen(from.0, source, from.2, values);
        narrow(to.0, values, destination, to.2);
    }
}

fn widen(dtype: DType, bytes: &[u8], stride: usize, out: &mut [f64]) {
    fn each<const SIZE: usize>(
        bytes: &[u8],
        stride: usize,
        out: &mut [f64],
        value: impl Fn([u8; SIZE]) -> f64,
    ) {
        let put = |(slot, word): (&mut f64, &[u8; SIZE])| *slot = value(*word);
        match stride == SIZE {
            true => out.iter_mut().zip(bytes.as_chunks().0).for_each(put),
            false => (out
                .iter_mut()
                .zip(bytes.chunks(stride).filter_map(<[u8]>::first_chunk)))
            .for_each(put),
        }
    }
    macro_rules! cast {
        ($type:ty) => {
            each(bytes, stride, out, |word| {
                <$type>::from_ne_bytes(word) as f64
            })
        };
    }
    match dtype {
        DType::F16 => each(bytes, stride, out, |word| match f16::from_ne_bytes(word) {
            value if value.is_nan() => wide_nan(value.to_bits().into(), 16, 10),
            value => value.to_f64_const(),
        }),
        DType::F32 | DType::C64 => {
            each(bytes, stride, out, |word| match f32::from_ne_bytes(word) {
                value if value.is_nan() => wide_nan(value.to_bits().into(), 32, 23),
                value => value.into(),
            })
        }
        DType::F64 | DType::C128 => each(bytes, stride, out, f64::from_ne_bytes),
        DType::I8 => cast!(i8),
        DType::I16 => cast!(i16),
        DType::I32 => cast!(i32),
        DType::I64 => cast!(i64),
        DType::U8 => cast!(u8),
        DType::U16 => cast!(u16),
        DType::U32 => cast!(u32),
        DType::U64 => cast!(u64),
    }
}

fn narrow(dtype: DType, values: &[f64], out: &mut [u8], stride: usize) {
    fn each<const SIZE: usize>(
        values: &[f64],
        out: &mut [u8],
        stride: usize,
        word: impl Fn(f64) -> [u8; SIZE],
    ) {
        let put = |(slot, value): (&mut [u8; SIZE], &f64)| *slot = word(*value);
        match stride == SIZE {
            true => out.as_chunks_mut().0.iter_mut().zip(values).for_each(put),
            false => (out
                .chunks_mut(stride)
                .filter_map(<[u8]>::first_chunk_mut)
                .zip(values))
            .for_each(put),
        }
    }
    macro_rules! cast {
        ($type:ty) => {
            each(values, out, stride, |value| (value as $type).to_ne_bytes())
        };
    }
    match dtype {
        DType::F16 => each(values, out, stride, |value| match value.is_nan() {
            true => (narrow_nan(value, 16, 10) as u16).to_ne_bytes(),
            false => f16::from_f64_const(value).to_ne_bytes(),
        }),
        DType::F32 | DType::C64 => each(values, out, stride, |value| match value.is_nan() {
            true => (narrow_nan(value, 32, 23) as u32).to_ne_bytes(),
            false => (value as f32).to_ne_bytes(),
        }),
        DType::F64 | DType::C128 => each(values, out, stride, f64::to_ne_bytes),
        DType::I8 => cast!(i8),
        DType::I16 => cast!(i16),
        DType::I32 => cast!(i32),
        DType::I64 => cast!(i64),
        DType::U8 => cast!(u8),
        DType::U16 => cast!(u16),
        DType::U32 => cast!(u32),
        DType::U64 => cast!(u64),
    }
}

/// From the `bits` of a NaN of this `width` and `mantissa`.
fn wide_nan(bits: u64, width: u32, mantissa: u32) -> f64 {
    f64::from_bits(bits >> (width - 1) << 63 | EXPONENT | bits << (64 - mantissa) >> 12)
}

/// A NaN whose payload is all in the bits that go becomes an infinity.
fn narrow_nan(value: f64, width: u32, mantissa: u32) -> u64 {
    let rest = value.to_bits() >> (52 - mantissa) & ((1 << (width - 1)) - 1);
    value.to_bits() >> 63 << (width - 1) | rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_half_comes_back_through_both_wider_floats() {
        let halves: Vec<_> = (0..=u16::MAX).flat_map(u16::to_ne_bytes).collect();
        for wider in [DType::F32, DType::F64] {
            let (mut wide, mut back) = (vec![0; 8 << 16], vec![0; halves.len()]);
            convert((DType::F16, &halves, 2), (wider, &mut wide, 8));
            convert((wider, &wide, 8), (DType::F16, &mut back, 2));
            assert!(back == halves);
        }
    }
}
