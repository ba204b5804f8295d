//! Bit strings, least significant bit first, and the integer codes written in them.

/// A growing bit string.
#[derive(Default)]
pub(super) struct BitWriter {
    words: Vec<u64>,
    pending: u64,
    pending_len: u32,
}

impl BitWriter {
    /// Appends the `len` (at most 64) low bits of `value`, whose other bits are zero.
    #[inline(always)]
    pub(super) fn put(&mut self, value: u64, len: u32) {
        self.pending |= value << self.pending_len;
        let total = self.pending_len + len;
        if total >= 64 {
            self.words.push(self.pending);
            self.pending = value >> 1 >> (63 - self.pending_len);
        }
        self.pending_len = total % 64;
    }

    /// `count` zeros, then a one.
    #[inline(always)]
    fn put_unary(&mut self, mut count: u64) {
        while count >= 64 {
            self.put(0, 64);
            count -= 64;
        }
        self.put(1 << count, count as u32 + 1);
    }

    #[inline(always)]
    pub(super) fn put_rice(&mut self, value: u64, order: u32) {
        self.put_unary(value >> order);
        self.put(value & low_bits(order), order);
    }

    /// The width of `value` past `order` bits in unary, then its bits but for an implied top one.
    #[inline(always)]
    pub(super) fn put_elias(&mut self, value: u64, order: u32) {
        let (excess, kept) = elias_parts(value, order);
        self.put_unary(excess.into());
        self.put(value & low_bits(kept), kept);
    }

    pub(super) fn append_to(mut self, out: &mut Vec<u8>) {
        let len = out.len() + self.words.len() * 8 + self.pending_len.div_ceil(8) as usize;
        self.words.push(self.pending);
        append_words(&self.words, out);
        out.truncate(len);
    }
}

#[inline(always)]
fn elias_parts(value: u64, order: u32) -> (u32, u32) {
    let excess = (64 - value.leading_zeros()).saturating_sub(order);
    (excess, order + excess.saturating_sub(1))
}

#[inline(always)]
pub(super) fn elias_len(value: u64, order: u32) -> u64 {
    let (excess, kept) = elias_parts(value, order);
    u64::from(excess + 1 + kept)
}

/// The order below `limit` with the least `cost`, going downhill from `guess`, and that cost.
#[inline(always)]
pub(super) fn best_order(guess: u32, limit: u32, cost: impl Fn(u32) -> u64) -> (u32, u64) {
    let mut best = (guess.min(limit - 1), cost(guess.min(limit - 1)));
    for direction in [u32::MAX, 1] {
        loop {
            let order = best.0.wrapping_add(direction);
            match (order < limit).then(|| cost(order)) {
                Some(cost) if cost < best.1 => best = (order, cost),
                _ => break,
            }
        }
    }
    best
}

#[inline(always)]
pub(super) fn low_bits(len: u32) -> u64 {
    1u64.checked_shl(len).unwrap_or(0).wrapping_sub(1)
}

/// The 64 bits of `words` from bit `position` on. The word after them must exist.
#[inline(always)]
pub(super) fn window(words: &[u64], position: usize) -> u64 {
    let (word, shift) = (position / 64, position % 64);
    words[word] >> shift | words[word + 1] << 1 << (63 - shift)
}

pub(super) fn append_words(words: &[u64], out: &mut Vec<u8>) {
    if cfg!(target_endian = "little") {
        out.extend_from_slice(bytemuck::cast_slice(words));
    } else {
        out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }
}

/// Fills `words` from little-endian `bytes`, padding with zeros.
pub(super) fn load_words(bytes: &[u8], words: &mut [u64]) {
    let (used, padding) = bytemuck::cast_slice_mut(words).split_at_mut(bytes.len());
    used.copy_from_slice(bytes);
    padding.fill(0);
    words
        .iter_mut()
        .for_each(|word| *word = u64::from_le(*word));
}

/// Reads untrusted bytes. Past their end it yields zeros, and `ended_cleanly` then says no.
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// At least the next 57 bits.
    #[inline(always)]
    pub(super) fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or(&[]);
        let word = match rest.first_chunk() {
            Some(&bytes) => u64::from_le_bytes(bytes),
            None => rest
                .iter()
                .rev()
                .fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub(super) fn skip(&mut self, len: u32) {
        self.position += len as usize;
    }

    #[inline(always)]
    pub(super) fn take(&mut self, len: u32) -> u64 {
        let first = if len > 56 { 32 } else { len };
        let mut value = self.peek() & low_bits(first);
        self.skip(first);
        if len > first {
            value |= (self.peek() & low_bits(len - first)) << first;
            self.skip(len - first);
        }
        value
    }

    #[inline(always)]
    fn unary(&mut self) -> Option<u64> {
        let mut count = 0;
        while self.position < self.bytes.len() * 8 {
            let zeros = self.peek().trailing_zeros();
            if zeros < 56 {
                self.skip(zeros + 1);
                return Some(count + u64::from(zeros));
            }
            self.skip(56);
            count += 56;
        }
        None
    }

    #[inline(always)]
    pub(super) fn rice(&mut self, order: u32) -> Option<u64> {
        Some(self.unary()? << order | self.take(order))
    }

    #[inline(always)]
    pub(super) fn elias(&mut self, order: u32) -> Option<u64> {
        match self.unary()? {
            0 => Some(self.take(order)),
            excess => {
                let kept = u64::from(order) + excess - 1;
                (kept < 64).then(|| 1 << kept | self.take(kept as u32))
            }
        }
    }

    /// Whether reading stopped within the last byte.
    pub(super) fn ended_cleanly(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }
}
