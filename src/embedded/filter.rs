//! The settings that a user gives the HDF5 filter or the Zarr codec, and their form as HDF5's
//! 32-bit parameters.

use crate::error::{Error, Result, check_bound};
use crate::{Bound, Effort, Plans, machine::guarded};

// The first parameter, bit by bit. docs/format-embedded.md has the whole layout.
const VERSION_MASK: u32 = 0xff;
const WRITE_ONCE: u32 = 1 << 8;
const EFFORT_SHIFT: u32 = 10;
const EFFORTS: [Effort; 3] = [Effort::Default, Effort::Fast, Effort::Max];
/// Version 1 has at most one number after the bound: a fill, in two words.
const HAS_FILL: u32 = 1 << 9;
/// Version 2 is written only for a valid range, several fills or a choice of plans. These numbers
/// follow the bound in turn: the least valid value, the greatest, and the fills.
const HAS_LIMIT: [u32; 2] = [1 << 12, 1 << 13];
const FILL_COUNT_SHIFT: u32 = 14;
/// From here on each number has a bit, which is set if it is an `f32` and so takes one word.
const IS_SHORT_SHIFT: u32 = 17;
/// Set if plans are measured only for the bounds that are listed, which may be none. They follow
/// the fills, each as the high word of an `f64`.
const LISTS_PLANS: u32 = 1 << 23;
const PLAN_COUNT_SHIFT: u32 = 24;
/// The bits that are left for later options, in versions 1 and 2. A reader that meets one says to
/// upgrade.
const UNKNOWN_FLAGS: [u32; 2] = [!0 << 12, !0 << 27 | HAS_FILL];

/// With more, the parameters could pass the 16 words that ipcomp.h has room for.
const MAX_FILLS: usize = 4;
/// With more, the settings that C can give could pass those 16 words too.
const MAX_PLANS: usize = 6;
/// The limits of a valid range that excludes nothing.
const NO_LIMITS: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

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
    /// The largest absolute error of any value. Zero means that values come back bit for bit.
    pub bound: f64,
    /// Whether to give up safe rewriting for fewer bytes. If set, each rewrite or copy of a chunk
    /// may add `bound` to its error.
    pub write_once: bool,
    /// How much compression time to spend on making the chunks smaller.
    pub effort: Effort,
    /// The bounds that partial reads of a chunk are made cheap for. It can name up to six, which
    /// must be absolute. HDF5 itself reads whole chunks, and has no use for any.
    pub plans: Plans,
    /// A value that stands for missing data, besides the dataset's own fill value. It comes back
    /// exactly, and no other value turns into it.
    pub fill: Option<f64>,
    /// The least and the greatest valid value, as in netCDF's `valid_range` attribute. An open end
    /// is infinite. Values inside the range stay inside it, and values outside come back exactly.
    pub valid_range: Option<(f64, f64)>,
    /// More values like `fill`, for a variable that has several.
    pub(crate) other_fills: Vec<f64>,
}

impl Filter {
    /// The number that identifies the filter in HDF5. It is from the range for private use.
    pub const ID: u16 = 51536;

    /// A filter with the absolute error `bound`, and the defaults for all other settings.
    pub fn new(bound: f64) -> Self {
        Self {
            bound,
            write_once: false,
            effort: Effort::default(),
            plans: Plans::Auto,
            fill: None,
            valid_range: None,
            other_fills: Vec::new(),
        }
    }

    /// All the values that this filter declares to stand for missing data.
    pub(crate) fn fills(&self) -> impl Iterator<Item = f64> {
        self.fill.iter().chain(&self.other_fills).copied()
    }

    /// Declares one more value to stand for missing data, unless there is no room for it.
    pub(crate) fn add_fill(&mut self, fill: f64) -> Result<()> {
        // NaN and infinities come back exactly in any case.
        if !fill.is_finite() || self.fills().any(|known| known == fill) {
            return Ok(());
        }
        match self.fill {
            None => self.fill = Some(fill),
            Some(_) => self.other_fills.push(fill),
        }
        self.check()
    }

    /// The least and the greatest valid value, which are infinite if none was declared.
    pub(crate) fn limits(&self) -> [f64; 2] {
        self.valid_range.map_or(NO_LIMITS, Into::into)
    }

    /// The absolute bounds that `plans` names.
    fn plan_bounds(&self) -> Result<Vec<f64>> {
        let absolute = |bound: &Bound| match *bound {
            Bound::Absolute(bound) => check_bound(bound, 0.0).map(|()| bound.abs()),
            _ => Err(Error::InvalidArgument(
                "the filter and the codec see one chunk at a time; give absolute bounds for plans"
                    .into(),
            )),
        };
        match &self.plans {
            Plans::For(bounds) if bounds.len() > MAX_PLANS => Err(Error::InvalidArgument(format!(
                "the filter and the codec take at most {MAX_PLANS} bounds for plans; give fewer, or auto"
            ))),
            Plans::For(bounds) => bounds.iter().map(absolute).collect(),
            Plans::Auto | Plans::None => Ok(Vec::new()),
        }
    }

    /// The plans for a chunk's archive, if rounding to a grid takes this `step` off every bound
    /// that a reader asks for.
    pub(super) fn plans_beyond(&self, step: f64) -> Result<Plans> {
        let Plans::For(_) = self.plans else {
            return Ok(self.plans.clone());
        };
        // A reader asks the archive for just under the difference.
        let less = |bound: f64| Bound::Absolute((bound - step).max(0.0) * (1.0 - 1e-6));
        Ok(Plans::For(
            self.plan_bounds()?.into_iter().map(less).collect(),
        ))
    }

    /// Refuses settings that no chunk could be compressed with.
    pub(crate) fn check(&self) -> Result<()> {
        check_bound(self.bound, 0.0)?;
        self.plan_bounds()?;
        let [least, greatest] = self.limits();
        if !(least <= greatest && least < f64::INFINITY && greatest > f64::NEG_INFINITY) {
            return Err(Error::InvalidArgument(format!(
                "the valid range {least} to {greatest} holds no value; give its lower end first"
            )));
        }
        if self.fills().count() > MAX_FILLS {
            return Err(Error::Unsupported(format!(
                "the IPComp filter holds at most {MAX_FILLS} values for missing data; \
                 give this variable another filter"
            )));
        }
        Ok(())
    }

    /// The parameters to give `H5Pset_filter` or `nc_def_var_filter`, along with [`Filter::ID`].
    ///
    /// # Errors
    ///
    /// It fails with [`Error::InvalidArgument`] if the bound is negative or not finite, if the
    /// valid range holds no value, or if the plans name too many bounds or any that is not
    /// absolute.
    pub fn parameters(&self) -> Result<Vec<u32>> {
        guarded(|| {
            self.check()?;
            let (mut layout, mut numbers) = self.optional_numbers();
            if self.plans != Plans::Auto {
                let bounds = self.plan_bounds()?;
                layout |= LISTS_PLANS | (bounds.len() as u32) << PLAN_COUNT_SHIFT;
                numbers.extend(bounds.into_iter().map(|bound| split(bound)[1]));
            }
            let effort = EFFORTS.iter().position(|&effort| effort == self.effort);
            let flags = layout
                | ((effort.unwrap_or(0) as u32) << EFFORT_SHIFT)
                | (u32::from(self.write_once) * WRITE_ONCE);
            let mut words = [&[flags][..], &split(self.bound.abs()), &numbers].concat();
            words.push(checksum(&words));
            Ok(words)
        })
    }

    /// The words for the valid range and the fills, after the version and the flags that describe
    /// them. It takes version 1 where that is enough, so that earlier releases can read the file.
    fn optional_numbers(&self) -> (u32, Vec<u32>) {
        if self.limits() == NO_LIMITS && self.other_fills.is_empty() && self.plans == Plans::Auto {
            let flags = 1 | (u32::from(self.fill.is_some()) * HAS_FILL);
            return (flags, self.fill.into_iter().flat_map(split).collect());
        }
        let mut flags = 2 | (self.fills().count() as u32) << FILL_COUNT_SHIFT;
        let mut numbers = Vec::new();
        for (limit, has_limit) in self.limits().into_iter().zip(HAS_LIMIT) {
            if limit.is_finite() {
                flags |= has_limit;
                numbers.push(limit);
            }
        }
        let mut words = Vec::new();
        for (place, number) in (0..).zip(numbers.into_iter().chain(self.fills())) {
            let short = number as f32;
            if f64::from(short) == number {
                flags |= 1 << (IS_SHORT_SHIFT + place);
                words.push(short.to_bits());
            } else {
                words.extend(split(number));
            }
        }
        (flags, words)
    }

    /// The command-line arguments that make `h5repack` apply the filter to `datasets`.
    ///
    /// # Errors
    ///
    /// It fails as [`Filter::parameters`] does, or if a name is empty or has any of `, : | &`,
    /// which the tool takes for separators.
    pub fn h5repack_arguments(&self, datasets: &[impl AsRef<str>]) -> Result<Vec<String>> {
        const MANDATORY: u32 = 0;
        let count = self.parameters()?.len();
        let setting = format!(":UD={},{MANDATORY},{count}", Self::ID);
        self.arguments("-f", datasets, &setting)
    }

    /// The command-line arguments that make `nccopy` apply the filter to `variables`.
    ///
    /// `nccopy` hides a variable's `_FillValue` from the filter. So set [`Filter::fill`], or take
    /// each variable's filter from [`Input::filters`](crate::dataset::Input::filters).
    ///
    /// # Errors
    ///
    /// It fails as [`Filter::parameters`] does, or if a name is empty or has any of `, : | &`,
    /// which the tool takes for separators.
    pub fn nccopy_arguments(&self, variables: &[impl AsRef<str>]) -> Result<Vec<String>> {
        self.arguments("-F", variables, &format!(",{}", Self::ID))
    }

    /// For each name, `flag` and then one argument of the name, the tool's `setting` and the
    /// parameters.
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

    /// Reads what [`Filter::parameters`] gave. It also returns the words after those, which the
    /// plugin adds to describe a dataset.
    pub(crate) fn parse(words: &[u32]) -> Result<(Self, &[u32])> {
        // In every version the user's words end in their checksum. Finding that first tells the
        // parameters of a later release, whose length is unknown, from mangled ones.
        let ends_in_checksum = |&len: &usize| checksum(&words[..len]) == words[len];
        let len = (3..words.len())
            .find(ends_in_checksum)
            .ok_or_else(mangled)?;
        let (flags, version) = (words[0], words[0] & VERSION_MASK);
        let effort = EFFORTS.get((flags >> EFFORT_SHIFT & 3) as usize);
        let is_known = matches!(version, 1 | 2) && flags & UNKNOWN_FLAGS[version as usize - 1] == 0;
        let (Some(&effort), true) = (effort, is_known) else {
            return Err(Error::NewerFormat(format!("filter options {flags:#x}")));
        };
        let mut filter = Self {
            write_once: flags & WRITE_ONCE != 0,
            effort,
            ..Self::new(join(words[1], words[2]))
        };
        (filter.read_optional_numbers(flags, &words[3..len])).ok_or_else(mangled)?;
        filter.check()?;
        Ok((filter, &words[len + 1..]))
    }

    /// Reads the valid range, the fills and the plans. Gives `None` if `flags` and `words`
    /// disagree.
    fn read_optional_numbers(&mut self, flags: u32, words: &[u32]) -> Option<()> {
        let (mut words, mut short_flags) = (words.iter().copied(), flags >> IS_SHORT_SHIFT);
        let mut next_number = || {
            let is_short = short_flags & 1 != 0;
            short_flags >>= 1;
            Some(match is_short {
                true => f32::from_bits(words.next()?).into(),
                false => join(words.next()?, words.next()?),
            })
        };
        let mut limits = NO_LIMITS;
        for (limit, has_limit) in limits.iter_mut().zip(HAS_LIMIT) {
            if flags & has_limit != 0 {
                *limit = next_number()?;
            }
        }
        let fill_count = (flags >> FILL_COUNT_SHIFT & 7) + u32::from(flags & HAS_FILL != 0);
        let fills: Vec<_> = (0..fill_count)
            .map(|_| next_number())
            .collect::<Option<_>>()?;
        self.valid_range = (limits != NO_LIMITS).then(|| limits.into());
        self.fill = fills.first().copied();
        self.other_fills = fills.into_iter().skip(1).collect();
        let bounds: Vec<_> = words.map(|high| Bound::Absolute(join(0, high))).collect();
        let is_counted = bounds.len() as u32 == flags >> PLAN_COUNT_SHIFT & 7;
        self.plans = match (flags & LISTS_PLANS != 0, bounds.is_empty()) {
            (false, true) => Plans::Auto,
            (false, false) => return None,
            (true, true) => Plans::None,
            (true, false) => Plans::For(bounds),
        };
        is_counted.then_some(())
    }
}

/// The error for parameters that were typed by hand or cut short.
fn mangled() -> Error {
    Error::InvalidArgument(
        "the IPComp filter's parameters fail their checksum; they cannot be typed by hand, so \
         take them from `ipcomp filter` or from ipcomp.hdf5.Filter"
            .into(),
    )
}

/// The bits of `value` as two words, the low one first.
pub(super) fn split(value: f64) -> [u32; 2] {
    [value.to_bits() as u32, (value.to_bits() >> 32) as u32]
}

/// The reverse of [`split`].
pub(super) fn join(low: u32, high: u32) -> f64 {
    f64::from_bits(u64::from(high) << 32 | u64::from(low))
}

/// The CRC-32 of `words`, each taken as little-endian bytes.
pub(super) fn checksum(words: &[u32]) -> u32 {
    let bytes: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    crc32fast::hash(&bytes)
}
