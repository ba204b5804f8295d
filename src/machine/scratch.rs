//! Working buffers that avoid page faults: small ones are reused, large ones use huge pages.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

thread_local! {
    /// Idle buffers, by the logarithm of their size.
    static IDLE: RefCell<[Vec<Vec<u8>>; 22]> = RefCell::default();
}

/// A slice that starts on a cache line and holds arbitrary values until written.
pub(crate) struct Scratch<T> {
    memory: Memory,
    len: usize,
    element: PhantomData<T>,
}

enum Memory {
    Heap(Vec<u8>),
    Pages(MmapMut),
}

impl<T: Pod> Scratch<T> {
    pub(crate) fn new(len: usize) -> Self {
        let bytes = len * size_of::<T>();
        let memory = if bytes > HUGE_PAGE {
            huge_pages(bytes).unwrap_or_else(|| Memory::Heap(vec![0; bytes + CACHE_LINE]))
        } else {
            let capacity = bytes.max(4 * CACHE_LINE).next_power_of_two();
            let idle = IDLE.with_borrow_mut(|idle| idle[capacity.ilog2() as usize].pop());
            Memory::Heap(idle.unwrap_or_else(|| vec![0; capacity + CACHE_LINE]))
        };
        Self {
            memory,
            len,
            element: PhantomData,
        }
    }

    pub(crate) fn zeroed(len: usize) -> Self {
        let mut scratch = Self::new(len);
        if matches!(scratch.memory, Memory::Heap(_)) {
            scratch.fill(T::zeroed());
        }
        scratch
    }
}

fn huge_pages(bytes: usize) -> Option<Memory> {
    let pages = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE)).ok()?;
    // Advice only: small pages are slower but work.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    Some(Memory::Pages(pages))
}

impl<T: Pod> Deref for Scratch<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let bytes = match &self.memory {
            Memory::Heap(bytes) => &bytes[..],
            Memory::Pages(pages) => &pages[..],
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
            Memory::Pages(pages) => &mut pages[..],
        };
        let start = bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        bytemuck::cast_slice_mut(&mut bytes[start..][..self.len * size_of::<T>()])
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        // Buffers that change threads would otherwise pile up in one list.
        const MOST_IDLE: usize = 12;
        if let Memory::Heap(bytes) = &mut self.memory {
            let capacity = bytes.len() - CACHE_LINE;
            if capacity <= HUGE_PAGE {
                let _ = IDLE.try_with(|idle| {
                    let list = &mut idle.borrow_mut()[capacity.ilog2() as usize];
                    if list.len() < MOST_IDLE {
                        list.push(std::mem::take(bytes));
                    }
                });
            }
        }
    }
}
