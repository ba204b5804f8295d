//! Bit strings, least significant bit first, and the variable-length integer codes that are written
//! in them. docs/format.md defines the Rice and Elias codes. The *order* of either is the number of
//! low bits that are always stored.

use crate::machine::memory::{reserve, zeroed_vec};

/// The fewest valid bits that [`BitReader::peek`] returns: a word, less up to seven bits of its
/// first byte.
const PEEKED: u32 = 57;

/// A growing bit string.
pub(super) struct BitWriter {
    words: Vec<u64>,
    /// The number of bits written.
    len: usize,
    /// The bits past the last whole word.
    pending: u64,
}

impl BitWriter {
    /// An empty string with room for `bits` bits. It grows if it needs more.
    pub(super) fn with_room(bits: usize) -> Self {
        Self {
            words: zeroed_vec(bits / 64 + 1),
            len: 0,
            pending: 0,
        }
    }

    /// Appends the `len` (at most 64) low bits of `value`, whose other bits are zero. It does not
    /// branch on whether a word is full, which no CPU could predict.
    #[inline(always)]
    pub(super) fn put(&mut self, value: u64, len: u32) {
        let (word, used) = (self.len / 64, self.len % 64);
        if word >= self.words.len() {
            self.words = grown(std::mem::take(&mut self.words));
        }
        let joined = self.pending | value << used;
        self.words[word] = joined;
        self.len += len as usize;
        self.pending = std::hint::select_unpredictable(
            used + len as usize >= 64,
            value >> 1 >> (63 - used),
            joined,
        );
    }

    /// Appends `zeros` zeros, a one, and the `len` low bits of `value`.
    #[inline(always)]
    fn put_prefixed(&mut self, mut zeros: u64, value: u64, len: u32) {
        let value = value & low_bits(len);
        if zeros + u64::from(len) < 64 {
            return self.put((value << 1 | 1) << zeros, zeros as u32 + 1 + len);
        }
        while zeros >= 64 {
            self.put(0, 64);
            zeros -= 64;
        }
        self.put(1 << zeros, zeros as u32 + 1);
        self.put(value, len);
    }

    /// Appends `value` in a Rice code: `value >> order` in unary, and then its `order` low bits.
    #[inline(always)]
    pub(super) fn put_rice(&mut self, value: u64, order: u32) {
        self.put_prefixed(value >> order, value, order);
    }

    /// Appends `value` in an Elias code: in unary, how many bits wider than `order` it is, and then
    /// its bits. If it is wider, its leading one is implied and left out.
    #[inline(always)]
    pub(super) fn put_elias(&mut self, value: u64, order: u32) {
        let excess = (64 - value.leading_zeros()).saturating_sub(order);
        self.put_prefixed(excess.into(), value, order + excess.saturating_sub(1));
    }

    /// Appends the string to `out`, padded with zeros to a whole byte.
    pub(super) fn append_to(mut self, out: &mut Vec<u8>) {
        self.put(0, 0);
        let len = out.len() + self.len.div_ceil(8);
        append_words(&self.words[..self.len.div_ceil(64)], out);
        out.truncate(len);
    }
}

/// Doubles a writer's buffer, out of line so that [`BitWriter::put`] stays small.
#[cold]
fn grown(mut words: Vec<u64>) -> Vec<u64> {
    words.resize(2 * words.len(), 0);
    words
}

/// A histogram of the widths, in bits, of some numbers. That is enough to tell the length of their
/// Elias codes in any order.
pub(super) struct Widths([usize; 65]);

impl Default for Widths {
    fn default() -> Self {
        Self([0; 65])
    }
}

impl Widths {
    #[inline(always)]
    pub(super) fn add(&mut self, value: u64) {
        self.0[64 - value.leading_zeros() as usize] += 1;
    }

    /// The fewest bits that the numbers take in an Elias code of an order below `limit`, and that
    /// order.
    pub(super) fn best_elias(&self, limit: u32) -> (usize, u32) {
        let widest = self.0.iter().rposition(|&count| count > 0).unwrap_or(0);
        let all: usize = self.0[..=widest].iter().sum();
        // The numbers that are wider than the order, and by how much in all.
        let (mut wider, mut excess, mut best) = (0, 0, (usize::MAX, 0));
        for order in (0..=widest).rev() {
            if order < limit as usize {
                best = best.min((all * (order + 1) + 2 * excess - wider, order as u32));
            }
            wider += self.0[order];
            excess += wider;
        }
        best
    }
}

/// A mask of the `len` lowest bits, for `len` up to 64.
#[inline(always)]
pub(super) fn low_bits(len: u32) -> u64 {
    1u64.checked_shl(len).unwrap_or(0).wrapping_sub(1)
}

/// The 64 bits of `words` from bit `position` on. The word after them must exist.
#[inline(always)]
pub(super) fn window(words: &[u64], position: usize) -> u64 {
    if cfg!(target_endian = "big") {
        let (word, shift) = (position / 64, position % 64);
        return words[word] >> shift | words[word + 1] << 1 << (63 - shift);
    }
    // Two loads that overlap, since a shift across two words is slow on AMD.
    let bytes = &bytemuck::cast_slice::<_, u8>(words)[position / 8..position / 8 + 9];
    let [low, high] = [&bytes[..8], &bytes[1..]].map(bytemuck::pod_read_unaligned::<u64>);
    low >> (position % 8) | high << (8 - position % 8)
}

/// Appends `words` to `out` as little-endian bytes.
pub(super) fn append_words(words: &[u64], out: &mut Vec<u8>) {
    reserve(out, size_of_val(words));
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

/// Reads a bit string from untrusted bytes. Past their end it yields zeros, so that loops need not
/// test for the end; the caller asks [`BitReader::ended_cleanly`] afterwards.
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The next bits, of which at least [`PEEKED`] are valid, without moving on.
    #[inline(always)]
    pub(super) fn peek(&self) -> u64 {
        self.peek_ahead(0)
    }

    /// As [`BitReader::peek`], but from this many `bytes` further on.
    #[inline(always)]
    pub(super) fn peek_ahead(&self, bytes: usize) -> u64 {
        #[cold]
        fn last_word(bytes: &[u8], start: usize) -> u64 {
            let rest = bytes.iter().skip(start);
            rest.rfold(0, |word, &byte| word << 8 | u64::from(byte))
        }
        let start = self.position / 8 + bytes;
        let word = match self.bytes.get(start..start + 8) {
            Some(bytes) => u64::from_le(bytemuck::pod_read_unaligned(bytes)),
            None => last_word(self.bytes, start),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub(super) fn skip(&mut self, len: u32) {
        self.position += len as usize;
    }

    /// Reads a number of `len` bits, at most 64.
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

    /// Reads zeros up to and including a one, and returns how many zeros there were, or `None` if
    /// the input ends first.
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

    /// Reads what [`BitWriter::put_rice`] wrote, or returns `None` if the input ends first.
    #[inline(always)]
    pub(super) fn rice(&mut self, order: u32) -> Option<u64> {
        let bits = self.peek();
        let zeros = bits.trailing_zeros();
        if zeros + order < PEEKED {
            self.skip(zeros + 1 + order);
            return Some(u64::from(zeros) << order | bits >> zeros >> 1 & ((1 << order) - 1));
        }
        Some(self.unary()? << order | self.take(order))
    }

    /// Reads what [`BitWriter::put_elias`] wrote, or returns `None` if the input ends first or the
    /// number would not fit 64 bits.
    #[inline(always)]
    pub(super) fn elias(&mut self, order: u32) -> Option<u64> {
        let bits = self.peek();
        let excess = bits.trailing_zeros();
        if 2 * excess + order < PEEKED {
            let kept = order + excess.saturating_sub(1);
            self.skip(excess + 1 + kept);
            return Some(u64::from(excess > 0) << kept | bits >> excess >> 1 & ((1 << kept) - 1));
        }
        match self.unary()? {
            0 => Some(self.take(order)),
            excess => {
                let kept = u64::from(order) + excess - 1;
                (kept < 64).then(|| 1 << kept | self.take(kept as u32))
            }
        }
    }

    /// Whether reading stopped within the last byte, as it does on valid input.
    pub(super) fn ended_cleanly(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }
}
