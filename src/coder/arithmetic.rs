//! A binary arithmetic coder on a 32-bit interval, with 16-bit probabilities.

/// Either direction of the coder, so that one model drives both.
pub(super) trait BitCoder {
    /// Codes a bit that is one with probability `chance / 65536`, from 1 to 65535. An encoder
    /// writes `bit` and a decoder ignores it; both return the true bit.
    fn code(&mut self, bit: bool, chance: u32) -> bool;

    /// The same for bits 0, 2, 4 ... of `bits`. Only the low 16 bits of each chance count.
    #[inline(always)]
    fn code_every_other(&mut self, bits: u32, chances: &[u32]) -> u32 {
        code_each(self, bits, chances)
    }
}

#[inline(always)]
fn code_each(coder: &mut (impl BitCoder + ?Sized), bits: u32, chances: &[u32]) -> u32 {
    let mut found = 0;
    for (lane, chance) in chances.iter().enumerate() {
        found |= u32::from(coder.code(bits >> (2 * lane) & 1 == 1, chance & 0xffff)) << (2 * lane);
    }
    found
}

#[derive(Clone)]
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Self = Self {
        low: 0,
        high: u32::MAX,
    };

    /// The last number that stands for a one.
    #[inline(always)]
    fn middle(&self, chance: u32) -> u32 {
        self.low + ((u64::from(self.high - self.low) * u64::from(chance)) >> 16) as u32
    }

    /// Keeps the bit's part, and hands over each leading byte that is then settled.
    #[inline(always)]
    fn narrow(&mut self, bit: bool, middle: u32, mut settled: impl FnMut(u8)) {
        self.high = std::hint::select_unpredictable(bit, middle, self.high);
        self.low = std::hint::select_unpredictable(bit, self.low, middle.wrapping_add(1));
        while (self.low ^ self.high) >> 24 == 0 {
            settled((self.low >> 24) as u8);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xff);
        }
    }
}

pub(super) struct Encoder<'a> {
    interval: Interval,
    out: &'a mut Vec<u8>,
}

impl<'a> Encoder<'a> {
    pub(super) fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            interval: Interval::WHOLE,
            out,
        }
    }

    /// The ends differ in their top byte, so the top byte of `high`, then zeros, lies between them.
    pub(super) fn finish(self) {
        self.out.push((self.interval.high >> 24) as u8);
    }
}

impl BitCoder for Encoder<'_> {
    #[inline(always)]
    fn code(&mut self, bit: bool, chance: u32) -> bool {
        let middle = self.interval.middle(chance);
        self.interval
            .narrow(bit, middle, |byte| self.out.push(byte));
        bit
    }
}

#[derive(Clone)]
pub(super) struct Decoder<'a> {
    interval: Interval,
    value: u32,
    bytes: std::slice::Iter<'a, u8>,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let mut bytes = bytes.iter();
        let value = u32::from_be_bytes([0; 4].map(|zero| *bytes.next().unwrap_or(&zero)));
        Self {
            interval: Interval::WHOLE,
            value,
            bytes,
        }
    }
}

impl BitCoder for Decoder<'_> {
    #[inline(always)]
    fn code_every_other(&mut self, _: u32, chances: &[u32]) -> u32 {
        // A copy stays in registers.
        let mut decoder = self.clone();
        let found = code_each(&mut decoder, 0, chances);
        *self = decoder;
        found
    }

    #[inline(always)]
    fn code(&mut self, _: bool, chance: u32) -> bool {
        let middle = self.interval.middle(chance);
        let bit = self.value <= middle;
        self.interval.narrow(bit, middle, |_| {
            self.value = self.value << 8 | u32::from(*self.bytes.next().unwrap_or(&0));
        });
        bit
    }
}
