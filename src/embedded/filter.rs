//! What the user asks of the filter, and its form as HDF5's 32-bit parameters.

use crate::error::{Error, Result, check_bound};
use crate::{Effort, machine::guarded};

const VERSION: u32 = 1;
const WRITE_ONCE: u32 = 1 << 8;
const HAS_FILL: u32 = 1 << 9;
const EFFORT_SHIFT: u32 = 10;
const EFFORTS: [Effort; 3] = [Effort::Default, Effort::Fast, Effort::Max];

/// How to compress the chunks of an HDF5 dataset.
///
/// ```
/// let filter = ipcomp::embedded::Filter::new(1e-3);
/// let arguments = filter.nccopy_arguments(&["temperature"])?;
/// assert!(arguments[1].starts_with("temperature,51536,"));
/// # Ok::<(), ipcomp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// The largest absolute error. Zero means bit for bit.
    pub bound: f64,
    /// Takes fewer bytes, but each rewrite or copy of a chunk may add `bound` to its error.
    pub write_once: bool,
    /// Compression time against bytes.
    pub effort: Effort,
    /// A value that stands for missing data, besides the dataset's own fill value.
    pub fill: Option<f64>,
}

impl Filter {
    /// The filter's number in HDF5. It is from the range for private use.
    pub const ID: u16 = 51536;

    /// The defaults for an absolute `bound`.
    pub fn new(bound: f64) -> Self {
        Self {
            bound,
            write_once: false,
            effort: Effort::default(),
            fill: None,
        }
    }

    /// The numbers to give `H5Pset_filter` or `nc_def_var_filter`.
    pub fn parameters(&self) -> Result<Vec<u32>> {
        guarded(|| check_bound(self.bound, 0.0))?;
        let effort = EFFORTS.iter().position(|&effort| effort == self.effort);
        let mut words = vec![VERSION | (effort.unwrap_or(0) as u32) << EFFORT_SHIFT];
        words[0] |= if self.write_once { WRITE_ONCE } else { 0 };
        words[0] |= if self.fill.is_some() { HAS_FILL } else { 0 };
        words.extend(split(self.bound.abs()));
        words.extend(self.fill.into_iter().flat_map(split));
        words.push(checksum(&words));
        Ok(words)
    }

    /// The arguments that make `h5repack` apply the filter to `datasets`.
    pub fn h5repack_arguments(&self, datasets: &[impl AsRef<str>]) -> Result<Vec<String>> {
        const MANDATORY: u32 = 0;
        let count = self.parameters()?.len();
        let setting = format!(":UD={},{MANDATORY},{count}", Self::ID);
        self.arguments("-f", datasets, &setting)
    }

    /// The arguments that make `nccopy` apply the filter to `variables`.
    pub fn nccopy_arguments(&self, variables: &[impl AsRef<str>]) -> Result<Vec<String>> {
        self.arguments("-F", variables, &format!(",{}", Self::ID))
    }

    fn arguments(
        &self,
        flag: &str,
        names: &[impl AsRef<str>],
        setting: &str,
    ) -> Result<Vec<String>> {
        let words: Vec<_> = self.parameters()?.iter().map(u32::to_string).collect();
        let mut arguments = Vec::new();
        for name in names.iter().map(AsRef::as_ref) {
            if name.is_empty() || name.contains([',', ':', '|', '&']) {
                return Err(Error::InvalidArgument(format!(
                    "h5repack and nccopy cannot take the name {name:?}; \
                     give one variable at a time, without any of , : | &"
                )));
            }
            arguments.extend([flag.into(), format!("{name}{setting},{}", words.join(","))]);
        }
        Ok(arguments)
    }

    /// Reads what [`Filter::parameters`] gave, and returns the words that follow.
    pub(crate) fn parse(words: &[u32]) -> Result<(Self, &[u32])> {
        // The first group of any version that ends in its checksum tells newer from mangled.
        let is_sealed = |&len: &usize| checksum(&words[..len]) == words[len];
        let len = (3..words.len()).find(is_sealed).ok_or_else(mangled)?;
        let flags = words[0];
        let effort = EFFORTS.get((flags >> EFFORT_SHIFT) as usize);
        let (Some(&effort), VERSION) = (effort, flags & 0xff) else {
            return Err(Error::NewerFormat(format!("filter options {flags:#x}")));
        };
        let fill = match (flags & HAS_FILL != 0, &words[3..len]) {
            (false, []) => None,
            (true, &[low, high]) => Some(join(low, high)),
            _ => return Err(mangled()),
        };
        let filter = Self {
            bound: join(words[1], words[2]),
            write_once: flags & WRITE_ONCE != 0,
            effort,
            fill,
        };
        check_bound(filter.bound, 0.0)?;
        Ok((filter, &words[len + 1..]))
    }
}

fn mangled() -> Error {
    Error::InvalidArgument(
        "the IPComp filter's parameters fail their checksum; they cannot be typed by hand, so \
         take them from `ipcomp filter` or from ipcomp.hdf5.Filter"
            .into(),
    )
}

pub(super) fn split(value: f64) -> [u32; 2] {
    [value.to_bits() as u32, (value.to_bits() >> 32) as u32]
}

pub(super) fn join(low: u32, high: u32) -> f64 {
    f64::from_bits(u64::from(high) << 32 | u64::from(low))
}

pub(super) fn checksum(words: &[u32]) -> u32 {
    let bytes: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    crc32fast::hash(&bytes)
}
