//! Tells planes that repeat, on which zstd is worth a try.

/// Words looked at, and the places of the table that remembers them.
const MOST_WORDS: usize = 512;
const TABLE_BITS: u32 = 12;
/// Chance makes no two stretches equal that have this many ones and as many zeros.
const LEAST_ONES: u32 = 6;
/// At least one in this many of such stretches must have occurred before.
const LEAST_SHARE: usize = 8;

/// Whether many of a plane's words have occurred before, at any byte. Those of few ones do not
/// count: other codecs do better on them.
pub(crate) fn repeats(plane: &[u64]) -> bool {
    let middle = plane.len().saturating_sub(MOST_WORDS) / 2;
    let words = &plane[middle..plane.len().min(middle + MOST_WORDS)];
    let slot = |word: u64| (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TABLE_BITS)) as usize;
    // Too few to find three again.
    if words.len() < 5 {
        return false;
    }
    let (mut seen, mut busy, mut found) = (vec![0; 1 << TABLE_BITS], 0, 0);
    for pair in words.windows(2) {
        if (LEAST_ONES..=64 - LEAST_ONES).contains(&pair[0].count_ones()) {
            (busy, found) = (
                busy + 1,
                found + usize::from(seen[slot(pair[0])] == pair[0]),
            );
            for shift in (0..64).step_by(8) {
                let word = pair[0] >> shift | pair[1] << 1 << (63 - shift);
                seen[slot(word)] = word;
            }
        }
    }
    found > 2 && found * LEAST_SHARE >= busy
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_are_found_and_noise_of_any_density_is_not() {
        let mut random = fastrand::Rng::with_seed(12);
        for thinning in 0..6 {
            let word = |_| (0..thinning).fold(random.u64(..), |word, _| word & random.u64(..));
            let noise: Vec<_> = (0..3000).map(word).collect();
            assert!(!repeats(&noise));
            let bytes: &[u8] = bytemuck::cast_slice(&noise);
            let periodic = bytemuck::pod_collect_to_vec(&bytes[..333].repeat(40));
            assert!(repeats(&periodic) || thinning > 3);
        }
    }
}
