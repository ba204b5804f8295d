//! The floating-point mode. A host may flush subnormals to zero, as any library built with
//! `-ffast-math` makes it, round another way, or trap; the bound and the format assume none of that.

/// Runs `work` in the standard mode, and gives the thread its own mode back. Threads that `work`
/// starts inherit the standard mode.
#[inline]
pub(crate) fn in_standard_mode<R>(work: impl FnOnce() -> R) -> R {
    // The compiler knows of no modes, so only a call that it cannot see through keeps arithmetic
    // on the right side of the switch.
    #[inline(never)]
    fn apart<R>(work: impl FnOnce() -> R) -> R {
        std::hint::black_box(std::hint::black_box(work)())
    }
    let _restore = Restore(control::get());
    control::set(control::STANDARD);
    apart(work)
}

struct Restore(control::Word);

impl Drop for Restore {
    fn drop(&mut self) {
        control::set(self.0);
    }
}

#[cfg(target_arch = "x86_64")]
mod control {
    use std::arch::asm;

    /// MXCSR.
    pub(super) type Word = u32;
    /// Round to nearest, keep subnormals, and mask every exception.
    pub(super) const STANDARD: Word = 0x1f80;

    pub(super) fn get() -> Word {
        let mut word = 0;
        // SAFETY: it stores four bytes to `word`. SSE is baseline.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack)) };
        word
    }

    pub(super) fn set(word: Word) {
        // SAFETY: `word` is the mode that Rust assumes, or the one that the thread came with.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod control {
    use std::arch::asm;

    /// FPCR.
    pub(super) type Word = u64;
    pub(super) const STANDARD: Word = 0;

    pub(super) fn get() -> Word {
        let word;
        // SAFETY: any process may read this register.
        unsafe { asm!("mrs {}, fpcr", out(reg) word, options(nostack)) };
        word
    }

    pub(super) fn set(word: Word) {
        // SAFETY: `word` is the mode that Rust assumes, or the one that the thread came with.
        unsafe { asm!("msr fpcr, {}", in(reg) word, options(nostack)) };
    }
}

/// Other CPUs keep the host's mode; docs/limits.md says so.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub(super) type Word = ();
    pub(super) const STANDARD: Word = ();

    pub(super) fn get() {}

    pub(super) fn set((): Word) {}
}
