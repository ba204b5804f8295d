//! Working buffers that avoid page faults, which cost more than most work on a page. Small buffers
//! come from the heap, and each thread keeps a few *idle* ones for reuse. Large ones are memory
//! *maps* of huge pages, and all threads share the idle ones.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::MmapMut;

use super::memory::{admit, zeroed_vec};

/// The size of a huge page. Buffers larger than this are maps.
const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

/// The most bytes by which idle maps may raise the peak of memory.
const MOST_EXCESS_BYTES: usize = 32 << 20;
/// The most bytes of idle maps that are kept after a job. Without them, the next small job would
/// spend much of its time on page faults.
const KEPT_MAP_BYTES: usize = 24 << 20;
/// The same while another job is still running, such as one that makes many reads.
const KEPT_BETWEEN_JOBS: usize = 128 << 20;
/// The most bytes of idle small buffers that the calling thread keeps after a job, and the most
/// that are kept of threads that have ended.
const KEPT_SMALL_BYTES: usize = 12 << 20;
/// An ended thread's buffers below this size are freed, since the heap reuses them well enough.
const LEAST_LEFT_BEHIND: usize = 64 << 10;

/// The idle maps, oldest first. Only ever use `try_lock` on it: a forked process may inherit it
/// locked.
static IDLE_PAGES: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());
/// The idle small buffers of threads that have ended. Each job starts new threads, which would
/// otherwise pay for page faults all over again. Only ever use `try_lock` on it.
static LEFT_BEHIND: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
/// The number of [`Reuse`] values that exist, which is the number of running jobs.
static REUSERS: AtomicUsize = AtomicUsize::new(0);
/// The bytes of the maps that are in use.
static USED_BYTES: AtomicUsize = AtomicUsize::new(0);
/// The most that [`USED_BYTES`] has been since a job last ended.
static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Reach it only through `try_with`. A host may call the library after the thread's own
    /// variables have been destroyed: HDF5, for one, writes its cached chunks at exit.
    static IDLE: RefCell<IdleBuffers> = RefCell::default();
}

/// One thread's idle small buffers, by the logarithm of their size.
#[derive(Default)]
struct IdleBuffers([Vec<Vec<u8>>; 22]);

impl Drop for IdleBuffers {
    fn drop(&mut self) {
        // Threads of one job end together, so the lock is worth a few tries.
        let lock = |_| {
            LEFT_BEHIND
                .try_lock()
                .inspect_err(|_| std::thread::yield_now())
                .ok()
        };
        let Some(mut left) = (0..8).find_map(lock) else {
            return;
        };
        let mut bytes: usize = left.iter().map(Vec::len).sum();
        let large = &mut self.0[LEAST_LEFT_BEHIND.ilog2() as usize..];
        for buffer in large.iter_mut().flat_map(std::mem::take) {
            if bytes + buffer.len() <= KEPT_SMALL_BYTES {
                bytes += buffer.len();
                left.push(buffer);
            }
        }
    }
}

/// Takes a buffer of `len` bytes that an ended thread has left behind.
fn left_behind(len: usize) -> Option<Vec<u8>> {
    let mut left = LEFT_BEHIND.try_lock().ok()?;
    let place = left.iter().position(|buffer| buffer.len() == len)?;
    Some(left.swap_remove(place))
}

/// A working buffer, which dereferences to a slice that starts on a cache line. Dropping it makes
/// its memory available for reuse.
pub(crate) struct Scratch<T> {
    memory: Memory,
    len: usize,
    element: PhantomData<T>,
}

/// Where a buffer's bytes lie.
enum Memory {
    Heap(Vec<u8>),
    /// A map. It is `None` only while the buffer is being dropped.
    Pages(Option<MmapMut>),
}

impl Memory {
    /// Counts `pages` as in use, until their buffer is dropped.
    fn in_use(pages: MmapMut) -> Self {
        let used = USED_BYTES.fetch_add(pages.len(), Ordering::Relaxed) + pages.len();
        PEAK_BYTES.fetch_max(used, Ordering::Relaxed);
        Self::Pages(Some(pages))
    }
}

impl<T: Pod> Scratch<T> {
    /// A buffer of `len` values, which are arbitrary until they are written.
    pub(crate) fn new(len: usize) -> Self {
        Self::within(len, 4.0)
    }

    /// A buffer like that of [`Scratch::new`] for data that may live long, and so should not hold
    /// much more memory than it needs.
    pub(super) fn snug(len: usize) -> Self {
        Self::within(len, 1.25)
    }

    /// A buffer of `len` values that reuses no map of much more than `excess` times its size.
    fn within(len: usize, excess: f64) -> Self {
        let bytes = len * size_of::<T>();
        let memory = if bytes > HUGE_PAGE {
            idle_pages(bytes..((bytes as f64 * excess) as usize).saturating_add(HUGE_PAGE))
                .or_else(|| huge_pages(bytes))
                .map(Memory::in_use)
                .unwrap_or_else(|| Memory::Heap(zeroed_vec(bytes + CACHE_LINE)))
        } else {
            let capacity = bytes.max(4 * CACHE_LINE).next_power_of_two();
            let idle = IDLE.try_with(|idle| idle.borrow_mut().0[capacity.ilog2() as usize].pop());
            let idle = (idle.ok().flatten()).or_else(|| left_behind(capacity + CACHE_LINE));
            Memory::Heap(idle.unwrap_or_else(|| zeroed_vec(capacity + CACHE_LINE)))
        };
        Self {
            memory,
            len,
            element: PhantomData,
        }
    }

    pub(crate) fn zeroed(len: usize) -> Self {
        let mut scratch = Self::new(len);
        scratch.fill(T::zeroed());
        scratch
    }
}

/// A new map of at least `bytes`, in huge pages where the system has them.
fn huge_pages(bytes: usize) -> Option<MmapMut> {
    admit(bytes);
    let pages = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE)).ok()?;
    // Advice only: small pages are slower but work.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    Some(pages)
}

/// Takes the smallest idle map whose size is within `sizes`. If there is none, the caller will make
/// a new one, so this frees the oldest maps until they add at most [`MOST_EXCESS_BYTES`] to the
/// peak. Below the peak they cost nothing, and the next chunk will want them again.
fn idle_pages(sizes: Range<usize>) -> Option<MmapMut> {
    let mut idle = IDLE_PAGES.try_lock().ok()?;
    let suitable = (0..idle.len()).filter(|&at| sizes.contains(&idle[at].len()));
    let found = (suitable.min_by_key(|&at| idle[at].len())).map(|at| idle.remove(at));
    if found.is_none() {
        let used = USED_BYTES
            .load(Ordering::Relaxed)
            .saturating_add(sizes.start);
        let below_peak = PEAK_BYTES.load(Ordering::Relaxed).saturating_sub(used);
        drop_oldest(&mut idle, below_peak + MOST_EXCESS_BYTES);
    }
    found
}

/// Frees the oldest `idle` maps until the rest take at most `most_bytes`.
fn drop_oldest(idle: &mut Vec<MmapMut>, most_bytes: usize) {
    while idle.iter().map(|pages| pages.len()).sum::<usize>() > most_bytes {
        idle.remove(0);
    }
}

/// While one of these exists, maps are kept for reuse. Each job holds one, and dropping it frees
/// most idle memory.
pub(super) struct Reuse(());

impl Reuse {
    pub(super) fn new() -> Self {
        REUSERS.fetch_add(1, Ordering::Relaxed);
        Self(())
    }
}

impl Drop for Reuse {
    fn drop(&mut self) {
        let kept_bytes = match REUSERS.fetch_sub(1, Ordering::Relaxed) {
            1 => KEPT_MAP_BYTES,
            _ => KEPT_BETWEEN_JOBS,
        };
        PEAK_BYTES.store(0, Ordering::Relaxed);
        if let Ok(mut idle) = IDLE_PAGES.try_lock() {
            drop_oldest(&mut idle, kept_bytes);
        }
        let _ = IDLE.try_with(|idle| {
            let mut bytes = 0;
            for list in &mut idle.borrow_mut().0 {
                list.retain(|buffer| {
                    bytes += buffer.len();
                    bytes <= KEPT_SMALL_BYTES
                });
            }
        });
    }
}

impl<T: Pod> Deref for Scratch<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let bytes = match &self.memory {
            Memory::Heap(bytes) => &bytes[..],
            Memory::Pages(pages) => pages.as_deref().unwrap_or_default(),
        };
        let start = bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        bytemuck::cast_slice(&bytes[start..][..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Scratch<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes = match &mut self.memory {
            Memory::Heap(bytes) => &mut bytes[..],
            Memory::Pages(pages) => pages.as_deref_mut().unwrap_or_default(),
        };
        let start = bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        bytemuck::cast_slice_mut(&mut bytes[start..][..self.len * size_of::<T>()])
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        // Buffers that change threads would otherwise pile up in one list.
        const MOST_IDLE: usize = 12;
        match &mut self.memory {
            Memory::Heap(bytes) if bytes.len() <= HUGE_PAGE + CACHE_LINE => {
                let _ = IDLE.try_with(|idle| {
                    let list =
                        &mut idle.borrow_mut().0[(bytes.len() - CACHE_LINE).ilog2() as usize];
                    if list.len() < MOST_IDLE {
                        list.push(std::mem::take(bytes));
                    }
                });
            }
            Memory::Heap(_) => {}
            Memory::Pages(pages) => {
                USED_BYTES.fetch_sub(pages.as_deref().map_or(0, <[u8]>::len), Ordering::Relaxed);
                if let (1.., Ok(mut idle)) =
                    (REUSERS.load(Ordering::Relaxed), IDLE_PAGES.try_lock())
                {
                    idle.extend(pages.take());
                }
            }
        }
    }
}
