//! Compiles a *kernel*, a closure with a hot loop, once for each instruction set, and picks the
//! copy to run when the program runs.
//!
//! Rust never fuses a multiply with an add or reorders a sum, so every copy gives the same bits.

use std::sync::LazyLock;

/// An instruction set that this CPU is known to support. Only detection can make one that claims
/// more than portable code, so `unsafe` code may rely on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Isa {
    /// [`PORTABLE`], [`AVX2`] or [`AVX512`].
    level: u8,
    /// Whether to use the `pext` and `pdep` instructions. AMD's CPUs before Zen 3 have them, but
    /// slower than a loop.
    quick_gather: bool,
}

pub(super) const PORTABLE: u8 = 0;
pub(super) const AVX2: u8 = 1;
pub(super) const AVX512: u8 = 2;

/// The best instruction set of this CPU, or a weaker one if `IPCOMP_SIMD` asks for it.
static CHOSEN: LazyLock<Isa> = LazyLock::new(|| {
    let supported = Isa::supported();
    let cap = match std::env::var("IPCOMP_SIMD").as_deref() {
        Ok("portable") => 0,
        Ok("avx2") => 1,
        _ => usize::MAX,
    };
    supported[cap.min(supported.len() - 1)]
});

/// Runs `kernel` with the best instruction set. Mark the closure, and all that it calls,
/// `#[inline(always)]`: whatever is not inlined is compiled only as portable code.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce(Isa) -> R) -> R {
    CHOSEN.run(kernel)
}

/// Whether any of `values` passes `test`. It tests them all, so that the loop vectorizes.
pub(crate) fn any_passes<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> bool {
    vectorized(
        #[inline(always)]
        move |_| {
            let mut is_found = false;
            for &value in values {
                is_found |= test(value);
            }
            is_found
        },
    )
}

/// Asks the CPU to start loading `values[index]` into its cache. An index out of range is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    // SAFETY: a prefetch reads nothing that the program sees and never faults. SSE is baseline.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    let _ = address;
}

/// Prefetches `len` values from index `first` on.
#[inline(always)]
pub(crate) fn prefetch_all<T>(values: &[T], first: usize, len: usize) {
    let per_line = 64 / size_of::<T>();
    (0..len.div_ceil(per_line)).for_each(|line| prefetch(values, first + line * per_line));
}

impl Isa {
    pub(crate) const PORTABLE: Self = Self {
        level: PORTABLE,
        quick_gather: false,
    };

    /// Every instruction set that this CPU runs, weakest first.
    pub(crate) fn supported() -> Vec<Self> {
        let portable = std::iter::once(Self::PORTABLE);
        #[cfg(target_arch = "x86_64")]
        let portable = portable.chain(x86::supported());
        portable.collect()
    }

    /// The instruction set that kernels use in this process.
    #[inline(always)]
    pub(crate) fn best() -> Self {
        *CHOSEN
    }

    /// Runs the copy of `kernel` that is compiled for this instruction set.
    #[inline(always)]
    pub(crate) fn run<R>(self, kernel: impl FnOnce(Isa) -> R) -> R {
        match self.level {
            AVX512 => self.run_as::<AVX512, R>(kernel),
            AVX2 => self.run_as::<AVX2, R>(kernel),
            _ => self.run_as::<PORTABLE, R>(kernel),
        }
    }

    /// Runs `kernel` with the instruction set `LEVEL`, and compiles no other copy of it.
    #[inline(always)]
    pub(super) fn run_as<const LEVEL: u8, R>(self, kernel: impl FnOnce(Isa) -> R) -> R {
        assert!(LEVEL <= self.level);
        match LEVEL {
            // SAFETY: only `x86::supported` makes this level, having detected its features.
            #[cfg(target_arch = "x86_64")]
            AVX2 => unsafe { kernel.avx2(self.quick_gather) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            AVX512 => unsafe { kernel.avx512(self.quick_gather) },
            _ => kernel.portable(),
        }
    }

    #[inline(always)]
    pub(crate) fn has_avx2(self) -> bool {
        self.level >= AVX2
    }

    #[inline(always)]
    pub(crate) fn has_avx512(self) -> bool {
        self.level >= AVX512
    }

    /// For each word, calls `take` with the bits that its mask selects, packed by
    /// [`Isa::gather_bits`], and with their number. There are two loops so that neither tests the
    /// instruction set for every word.
    #[inline(always)]
    pub(crate) fn for_each_gathered(
        self,
        words: &[u64],
        masks: &[u64],
        mut take: impl FnMut(u64, usize),
    ) {
        if self.quick_gather {
            let quick = self.with_constant_flag();
            for (&word, &mask) in words.iter().zip(masks) {
                take(quick.gather_bits(word, mask), mask.count_ones() as usize);
            }
        } else {
            for (&word, &mask) in words.iter().zip(masks) {
                take(
                    Self::PORTABLE.gather_bits(word, mask),
                    mask.count_ones() as usize,
                );
            }
        }
    }

    /// For each word, asks `next` for as many bits as its mask selects, and XORs them into those
    /// places of the word.
    #[inline(always)]
    pub(crate) fn scatter_into(
        self,
        words: &mut [u64],
        masks: &[u64],
        mut next: impl FnMut(usize) -> u64,
    ) {
        if self.quick_gather {
            let quick = self.with_constant_flag();
            for (word, &mask) in words.iter_mut().zip(masks) {
                *word ^= quick.scatter_bits(next(mask.count_ones() as usize), mask);
            }
        } else {
            for (word, &mask) in words.iter_mut().zip(masks) {
                *word ^= Self::PORTABLE.scatter_bits(next(mask.count_ones() as usize), mask);
            }
        }
    }

    /// A copy of an `Isa` that has `quick_gather`. In the copy that flag is a constant, so that a
    /// loop does not test it for every word.
    #[inline(always)]
    fn with_constant_flag(self) -> Self {
        assert!(self.quick_gather);
        Self {
            quick_gather: true,
            ..self
        }
    }

    /// Packs the bits of `word` that `mask` selects into the low bits.
    #[inline(always)]
    fn gather_bits(self, word: u64, mask: u64) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if self.quick_gather {
            // SAFETY: `quick_gather` is set only where BMI2 was detected.
            return unsafe { std::arch::x86_64::_pext_u64(word, mask) };
        }
        if mask == u64::MAX {
            return word;
        }
        let (mut ones, mut packed) = (word & mask, 0);
        while ones != 0 {
            packed |= 1 << (mask & (ones - 1) & !ones).count_ones();
            ones &= ones - 1;
        }
        packed
    }

    /// Spreads the low bits of `packed` over the places that `mask` selects.
    #[inline(always)]
    fn scatter_bits(self, mut packed: u64, mut mask: u64) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if self.quick_gather {
            // SAFETY: `quick_gather` is set only where BMI2 was detected.
            return unsafe { std::arch::x86_64::_pdep_u64(packed, mask) };
        }
        if mask == u64::MAX {
            return packed;
        }
        packed &= (1 << mask.count_ones()) - 1;
        let mut word = 0;
        while packed != 0 {
            word |= mask & mask.wrapping_neg() & (packed & 1).wrapping_neg();
            mask &= mask - 1;
            packed >>= 1;
        }
        word
    }
}

/// A kernel, with one method for each instruction set. As methods of the closure's type, the copies
/// are compiled with the kernel's own module, which lets the compiler work on them in parallel.
///
/// Rust's default symbol names leave out that type, so that a profile shows all kernels under one
/// name. docs/development.md says how to tell them apart.
trait Kernel<R>: FnOnce(Isa) -> R + Sized {
    #[inline(never)]
    fn portable(self) -> R {
        local(self)(Isa::PORTABLE)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt,lzcnt")]
    unsafe fn avx2(self, quick_gather: bool) -> R {
        local(self)(Isa {
            level: AVX2,
            quick_gather,
        })
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt,lzcnt,avx512f,avx512bw,avx512dq,avx512vl")]
    unsafe fn avx512(self, quick_gather: bool) -> R {
        local(self)(Isa {
            level: AVX512,
            quick_gather,
        })
    }
}

impl<R, K: FnOnce(Isa) -> R> Kernel<R> for K {}

/// Copies a kernel into a local variable, whose captured values can then live in registers. Those
/// of an argument would stay in memory.
#[inline(always)]
fn local<K>(kernel: K) -> K {
    let kernel = std::mem::ManuallyDrop::new(kernel);
    // SAFETY: the original is neither used again nor dropped.
    unsafe { (&raw const kernel).cast::<K>().read_unaligned() }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::is_x86_feature_detected as has;

    use super::{AVX2, AVX512, Isa};

    /// The x86 instruction sets beyond the portable one that this CPU has, weakest first.
    pub(super) fn supported() -> impl Iterator<Item = Isa> {
        let avx2 = has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") && has!("lzcnt");
        let avx512 =
            avx2 && has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl");
        // SSE4a marks AMD, and vector AES came with Zen 3.
        let quick_gather = !has!("sse4a") || has!("vaes");
        [(avx2, AVX2), (avx512, AVX512)]
            .into_iter()
            .filter(|&(detected, _)| detected)
            .map(move |(_, level)| Isa {
                level,
                quick_gather,
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bit_gathering_equals_the_portable_loop() {
        assert_eq!(Isa::PORTABLE.gather_bits(0b1001_0110, 0b1100_0011), 0b1010);
        let mut random = fastrand::Rng::with_seed(1);
        for isa in Isa::supported() {
            for round in 0..2000 {
                let word = random.u64(..);
                let mask = [0, u64::MAX, random.u64(..), random.u64(..) & word][round % 4];
                let packed = isa.run(|isa| isa.gather_bits(word, mask));
                assert_eq!(packed, Isa::PORTABLE.gather_bits(word, mask));
                assert_eq!(isa.run(|isa| isa.scatter_bits(packed, mask)), word & mask);
                let spread = isa.run(|isa| isa.scatter_bits(word, mask));
                assert_eq!(spread, Isa::PORTABLE.scatter_bits(word, mask));
            }
        }
    }
}
