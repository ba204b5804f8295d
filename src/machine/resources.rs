//! The threads and memory that a job may use, and how its chunks share them.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use rayon::ThreadPool;

use super::float_mode::{in_standard_mode, set_standard_mode};
use super::guard::guarded;
use super::locks::lock;
use super::parallel;
use super::scratch::Reuse;
use crate::error::{During, Error, Result};

/// What a compression or retrieval may use. Threads never change the result.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Resources {
    /// The number of threads. The default is what CPU affinity and cgroup limits allow.
    pub threads: Option<usize>,
    /// A cap on working memory in bytes. Compression picks smaller chunks if it must.
    pub memory: Option<u64>,
    /// A cap in bytes on the decoded chunks that an open archive or dataset keeps, so that a loop
    /// of slices decodes each chunk once. The default is 256 MiB, or an eighth of `memory` if that
    /// is set. With 0, none are kept. Clones share their chunks, and each read into memory applies
    /// the cap of its own clone.
    pub decoded_memory: Option<u64>,
    /// Called after each chunk with the number of chunks done and their total.
    pub progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
    /// Once this is set, work stops within a chunk, with [`Error::Cancelled`].
    pub cancel: Option<Arc<AtomicBool>>,
}

impl fmt::Debug for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("threads", &self.threads)
            .field("memory", &self.memory)
            .field("decoded_memory", &self.decoded_memory)
            .finish_non_exhaustive()
    }
}

/// The most memory that work on a chunk needs for each of its values, in bytes.
const WORKING_BYTES_PER_VALUE: u64 = 36;
/// The memory that is set aside for each thread's own buffers, in bytes.
const WORKING_BYTES_PER_THREAD: u64 = 8 << 20;
/// The fewest values for which starting a further thread pays.
const LEAST_VALUES_PER_THREAD: usize = 1 << 16;
/// The same for reading, which is so quick that two threads take longer than one on a chunk of
/// 300,000 values.
const LEAST_READ_PER_THREAD: usize = 1 << 18;
/// The most values in a chunk, unless the caller chooses the chunks or caps the memory.
pub(crate) const USUAL_CHUNK_VALUES: usize = 1 << 24;
/// The most values in a *small* chunk: one that a single thread decodes in a few milliseconds, so
/// that neither sharing it among threads nor decoding only a part of it gains much.
pub(crate) const SMALL_CHUNK_VALUES: usize = 1 << 21;

impl Resources {
    /// Fails with [`Error::Cancelled`] if the caller has asked to stop.
    pub(crate) fn check_cancel(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// The most threads that a job may use.
    pub(crate) fn thread_count(&self) -> usize {
        let allowed = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.unwrap_or_else(allowed)
    }

    /// Bytes that one queue of input or output may hold before it moves to a temporary file.
    pub(crate) fn queue_bytes(&self) -> u64 {
        self.memory.map_or(256 << 20, |cap| cap / 8)
    }

    /// Bytes that an open archive's decoded chunks may take.
    pub(crate) fn decoded_bytes(&self) -> u64 {
        self.decoded_memory.unwrap_or_else(|| self.queue_bytes())
    }

    /// How many values the chunks that are being worked on may have together, under the cap on
    /// memory.
    pub(crate) fn working_values(&self) -> usize {
        let values = self
            .memory
            .map_or(u64::MAX, |cap| cap / 2 / WORKING_BYTES_PER_VALUE);
        values.try_into().unwrap_or(usize::MAX)
    }

    /// Starts threads for `chunk_count` chunks of up to `chunk_values` values.
    ///
    /// Each job has a pool of its own, so that it also works in a forked process. A job of one
    /// thread needs none.
    pub(crate) fn workers(&self, chunk_count: usize, chunk_values: usize) -> Result<Workers<'_>> {
        let (threads, chunks_at_once) =
            self.share_out(chunk_count, chunk_values, LEAST_VALUES_PER_THREAD)?;
        self.start(threads, chunks_at_once, chunk_count)
    }

    /// Starts threads as [`Resources::workers`] does, for a read that only loops over its chunks,
    /// at most `most_at_once` at a time.
    ///
    /// Where there are enough small chunks, each thread takes whole ones and there is no pool.
    /// Threads that share a small chunk spend much of their time waiting for each other.
    pub(crate) fn workers_by_chunk(
        &self,
        chunk_count: usize,
        chunk_values: usize,
        most_at_once: usize,
    ) -> Result<Workers<'_>> {
        let (threads, chunks_at_once) =
            self.share_out(chunk_count, chunk_values, LEAST_READ_PER_THREAD)?;
        let chunks_at_once = chunks_at_once.min(most_at_once);
        let takes_whole_chunks = chunk_values <= SMALL_CHUNK_VALUES
            && chunks_at_once == threads
            && chunk_count >= 2 * threads;
        let pool_threads = if takes_whole_chunks { 1 } else { threads };
        self.start(pool_threads, chunks_at_once, chunk_count)
    }

    /// Starts up to `most` threads without a pool, for small tasks that one thread does whole.
    pub(crate) fn workers_by_task(&self, most: usize) -> Result<Workers<'_>> {
        let (_, at_once) = self.share_out(most, 1, 1)?;
        self.start(1, at_once, most)
    }

    /// How many threads a job should use, and on how many chunks at once. Each thread gets at
    /// least `least_per_thread` values.
    fn share_out(
        &self,
        chunk_count: usize,
        chunk_values: usize,
        least_per_thread: usize,
    ) -> Result<(usize, usize)> {
        if self.threads == Some(0) {
            let message = "cannot work on 0 threads; ask for 1 or more";
            return Err(Error::InvalidArgument(message.into()));
        }
        let least_memory = (2 * WORKING_BYTES_PER_VALUE * chunk_values as u64).max(16 << 20);
        if let Some(cap) = self.memory.filter(|&cap| cap < least_memory) {
            return Err(Error::InvalidArgument(format!(
                "a memory cap of {cap} bytes is too small for chunks of {chunk_values} values; \
                 allow {least_memory} bytes, or compress with smaller chunks"
            )));
        }
        let useful = (chunk_count.saturating_mul(chunk_values) / least_per_thread).max(1);
        let affordable = self.memory.unwrap_or(u64::MAX) / 4 / WORKING_BYTES_PER_THREAD;
        let threads = match useful {
            1 => 1,
            _ => self.thread_count().min(useful),
        };
        let threads = threads.min(affordable.clamp(1, 4096) as usize);
        // A further chunk fills the threads that one chunk's serial steps leave idle.
        let values = ((1 + threads.div_ceil(8)) * USUAL_CHUNK_VALUES).min(self.working_values());
        let chunks_at_once = (values / chunk_values).min(chunk_count).clamp(1, threads);
        Ok((threads, chunks_at_once))
    }

    /// Starts a job whose chunks share a pool of `threads` threads.
    fn start(
        &self,
        threads: usize,
        chunks_at_once: usize,
        chunk_count: usize,
    ) -> Result<Workers<'_>> {
        let pool = (threads > 1).then(|| {
            let start = move |_| {
                set_standard_mode();
                parallel::join_pool(threads);
            };
            let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
            builder.start_handler(start).build()
        });
        Ok(Workers {
            pool: (pool.transpose().map_err(std::io::Error::other))
                .during("cannot start threads")?,
            chunks_at_once,
            chunk_count,
            chunks_done: Mutex::new(0),
            resources: self,
            _reuse: Reuse::new(),
        })
    }
}

/// The threads of one job. They share the work within a chunk, and work on a few chunks at once.
pub(crate) struct Workers<'a> {
    /// `None` if each chunk is worked on by one thread alone, of which the caller's is the first.
    pool: Option<ThreadPool>,
    /// How many chunks may be worked on at the same time.
    pub(crate) chunks_at_once: usize,
    /// The total that progress is reported against.
    pub(crate) chunk_count: usize,
    chunks_done: Mutex<usize>,
    resources: &'a Resources,
    /// Keeps large buffers for reuse while the job lasts.
    _reuse: Reuse,
}

impl Workers<'_> {
    /// Runs `work` so that its [`parallel`] loops use the job's threads.
    pub(crate) fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match &self.pool {
            Some(pool) => pool.install(work),
            None => parallel::alone(|| in_standard_mode(work)),
        }
    }

    /// Works on `chunks` as [`Workers::for_each_quietly`] does, and reports progress after each.
    pub(crate) fn for_each<C: Send>(
        &self,
        chunks: impl Iterator<Item = C> + Send,
        work: impl Fn(C) -> Result<()> + Sync,
    ) -> Result<()> {
        self.for_each_outside_pool(chunks, |chunk| self.run(|| work(chunk)))
    }

    /// Works on `chunks` as [`Workers::for_each`] does, but calls `work` on a thread that belongs
    /// to no pool. There it may wait for a lock, and hold one while it calls [`Workers::run`].
    pub(crate) fn for_each_outside_pool<C: Send>(
        &self,
        chunks: impl Iterator<Item = C> + Send,
        work: impl Fn(C) -> Result<()> + Sync,
    ) -> Result<()> {
        self.drive(chunks, |chunk| {
            work(chunk)?;
            if let Some(progress) = &self.resources.progress {
                let mut done = lock(&self.chunks_done);
                *done += 1;
                progress(*done, self.chunk_count);
            }
            Ok(())
        })
    }

    /// Calls `work` on each of `chunks`, a few at a time and starting them in order, without
    /// reporting progress. It stops when one fails or the job is cancelled.
    pub(crate) fn for_each_quietly<C: Send>(
        &self,
        chunks: impl Iterator<Item = C> + Send,
        work: impl Fn(C) -> Result<()> + Sync,
    ) -> Result<()> {
        self.drive(chunks, |chunk| self.run(|| work(chunk)))
    }

    /// Calls `work` on each of `chunks`, on one *driver* thread for each chunk that may be worked
    /// on at once.
    fn drive<C: Send>(
        &self,
        chunks: impl Iterator<Item = C> + Send,
        work: impl Fn(C) -> Result<()> + Sync,
    ) -> Result<()> {
        let (chunks, failed) = (Mutex::new(chunks), AtomicBool::new(false));
        let work_on_all = || {
            while !failed.load(Ordering::Relaxed) {
                let Some(chunk) = lock(&chunks).next() else {
                    break;
                };
                self.resources.check_cancel()?;
                work(chunk)?;
            }
            Ok(())
        };
        let drive = || guarded(work_on_all).inspect_err(|_| failed.store(true, Ordering::Relaxed));
        std::thread::scope(|scope| {
            // Where the system grants fewer threads, fewer chunks run at once.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, drive).ok();
            // A thread of the caller's own rayon pool would take on that pool's tasks while it
            // waits for ours, and one of them might want a lock that `work` holds.
            let caller_drives = self.pool.is_none() || rayon::current_thread_index().is_none();
            let others = usize::from(caller_drives)..self.chunks_at_once;
            let others: Vec<_> = others.filter_map(spawn).collect();
            let own = match caller_drives || others.is_empty() {
                true => drive(),
                false => Ok(()),
            };
            others.into_iter().fold(own, |outcome, driver| {
                outcome.and(
                    driver
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                )
            })
        })
    }
}
