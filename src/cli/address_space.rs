//! Makes the most of a limit on address space, as `ulimit -v` and some batch systems set.

/// glibc reserves 64 MB of addresses for each thread's heap, and once it cannot, spends a page on
/// every allocation. `--memory` counts neither, so under a limit all threads share one heap.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn economize() {
    use std::ffi::c_int;

    const M_ARENA_MAX: c_int = -8;
    unsafe extern "C" {
        fn mallopt(parameter: c_int, value: c_int) -> c_int;
    }
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let mut limit = (limits.lines()).filter_map(|line| line.strip_prefix("Max address space"));
    if limit.any(|limit| !limit.trim_start().starts_with("unlimited")) {
        // SAFETY: it takes two integers, and no other thread runs yet.
        unsafe { mallopt(M_ARENA_MAX, 1) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn economize() {}
