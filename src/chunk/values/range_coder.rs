//! A range coder for modelled bits and for evenly spread numbers.
//!
//! Models are written once, against [`Coder`]: an encoder writes the argument that it is given, a
//! decoder ignores it, and both return the true value.

const TOP: u32 = 1 << 24;

/// The chance of a one in 65,536ths, which follows the bits seen: quickly at first, then slowly.
#[derive(Clone, Copy)]
pub(super) struct Chance {
    of_one: u16,
    seen: u8,
}

impl Default for Chance {
    fn default() -> Self {
        Self {
            of_one: 1 << 15,
            seen: 0,
        }
    }
}

impl Chance {
    /// By bits seen: the share of the way to move, in 65,536ths.
    const RATES: [u16; 256] = {
        let (mut rates, mut seen) = ([0; 256], 0);
        while seen < 256 {
            rates[seen] = (65536 / (seen + 2)) as u16;
            seen += 1;
        }
        rates
    };

    #[inline(always)]
    pub(super) fn learn(&mut self, bit: bool) {
        let goal = if bit { 65535 } else { 1 };
        let rate = i32::from(Self::RATES[usize::from(self.seen)]);
        let chance = i32::from(self.of_one);
        self.of_one = (chance + (goal - chance) * rate / 65536) as u16;
        self.seen = self.seen.saturating_add(1);
    }

    /// A context that is new starts from what a broader one has learnt.
    #[inline(always)]
    pub(super) fn inherit(&mut self, broader: Self) {
        if self.seen == 0 {
            (self.of_one, self.seen) = (broader.of_one, broader.seen.min(6));
        }
    }
}

/// A model of unsigned numbers: their length in bits, and the bit after the leading one.
#[derive(Clone)]
pub(super) struct Numbers {
    lengths: [Chance; 128],
    second_bits: [Chance; 65],
}

impl Default for Numbers {
    fn default() -> Self {
        Self {
            lengths: [Chance::default(); 128],
            second_bits: [Chance::default(); 65],
        }
    }
}

pub(super) trait Coder {
    fn bit(&mut self, chance: &mut Chance, bit: bool) -> bool;

    /// One of `count` numbers, of which there are at most 2^16.
    fn digit(&mut self, count: u32, digit: u32) -> u32;

    /// A number from 0 to `last`, each as likely as the next.
    fn up_to(&mut self, last: u64, number: u64) -> u64 {
        let mut shift = (64 - last.leading_zeros()).saturating_sub(12);
        let mut found = self.digit((last >> shift) as u32 + 1, (number >> shift) as u32) as u64;
        while shift > 0 {
            let width = shift.min(16);
            shift -= width;
            let digit = (number >> shift) as u32 & ((1 << width) - 1);
            found = found << width | u64::from(self.digit(1 << width, digit));
        }
        found.min(last)
    }

    fn number(&mut self, model: &mut Numbers, number: u64) -> u64 {
        let (length, mut node) = (64 - number.leading_zeros() as usize, 1);
        for place in (0..7).rev() {
            let bit = self.bit(&mut model.lengths[node], length >> place & 1 == 1);
            node = 2 * node + usize::from(bit);
        }
        let length = (node - 128).min(64);
        let Some(rest) = length.checked_sub(2) else {
            return length as u64;
        };
        let second = self.bit(&mut model.second_bits[length], number >> rest & 1 == 1);
        let last = (1 << rest) - 1;
        (2 | u64::from(second)) << rest | self.up_to(last, number & last)
    }
}

pub(super) struct Encoder {
    low: u64,
    range: u32,
    bytes: Vec<u8>,
}

impl Encoder {
    pub(super) fn new() -> Self {
        Self {
            low: 0,
            range: u32::MAX,
            bytes: Vec::new(),
        }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, range: u32) {
        (self.low, self.range) = (self.low + u64::from(start), range);
        if self.low >> 32 != 0 {
            self.low &= 0xffff_ffff;
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        while self.range < TOP {
            self.bytes.push((self.low >> 24) as u8);
            (self.low, self.range) = (self.low << 8 & 0xffff_ffff, self.range << 8);
        }
    }

    /// Ends with the first number in the range that needs only one more byte.
    pub(super) fn finish(mut self) -> Vec<u8> {
        self.narrow((self.low as u32).wrapping_neg() % TOP, TOP - 1);
        self.bytes
    }
}

impl Coder for Encoder {
    #[inline(always)]
    fn bit(&mut self, chance: &mut Chance, bit: bool) -> bool {
        let ones = (self.range >> 16) * u32::from(chance.of_one);
        match bit {
            true => self.narrow(0, ones),
            false => self.narrow(ones, self.range - ones),
        }
        chance.learn(bit);
        bit
    }

    #[inline(always)]
    fn digit(&mut self, count: u32, digit: u32) -> u32 {
        let each = self.range / count;
        self.narrow(digit * each, each);
        digit
    }
}

/// Any bytes decode to something, and zeros follow the last.
pub(super) struct Decoder<'a> {
    offset: u32,
    range: u32,
    bytes: std::slice::Iter<'a, u8>,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let mut decoder = Self {
            offset: 0,
            range: 0,
            bytes: bytes.iter(),
        };
        (0..4).for_each(|_| decoder.shift());
        decoder.range = u32::MAX;
        decoder
    }

    #[inline(always)]
    fn shift(&mut self) {
        self.offset = self.offset << 8 | u32::from(self.bytes.next().copied().unwrap_or(0));
        self.range <<= 8;
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, range: u32) {
        (self.offset, self.range) = (self.offset - start, range);
        while self.range < TOP {
            self.shift();
        }
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn bit(&mut self, chance: &mut Chance, _: bool) -> bool {
        let ones = (self.range >> 16) * u32::from(chance.of_one);
        let bit = self.offset < ones;
        match bit {
            true => self.narrow(0, ones),
            false => self.narrow(ones, self.range - ones),
        }
        chance.learn(bit);
        bit
    }

    #[inline(always)]
    fn digit(&mut self, count: u32, _: u32) -> u32 {
        let each = self.range / count;
        let digit = (self.offset / each).min(count - 1);
        self.narrow(digit * each, each);
        digit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_and_numbers_of_any_size_come_back() {
        fn code(coder: &mut impl Coder, given: &[u64], truth: &[u64]) -> Vec<[u64; 3]> {
            let (mut chance, mut model) = (Chance::default(), Numbers::default());
            let code = |(&number, &truth): (&u64, &u64)| {
                let bit = coder.bit(&mut chance, number == 1).into();
                let even = coder.up_to(truth.saturating_mul(3), number);
                [bit, even, coder.number(&mut model, number)]
            };
            given.iter().zip(truth).map(code).collect()
        }
        let mut random = fastrand::Rng::with_seed(3);
        for len in 0..300 {
            let numbers: Vec<_> = (0..len)
                .map(|_| random.u64(..) >> random.u32(..64))
                .collect();
            let mut encoder = Encoder::new();
            let written = code(&mut encoder, &numbers, &numbers);
            let bytes = encoder.finish();
            assert_eq!(
                code(&mut Decoder::new(&bytes), &vec![0; len], &numbers),
                written
            );
        }
    }
}
