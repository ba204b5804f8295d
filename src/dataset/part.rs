//! The part of a plan that concerns one variable: which of its points and blocks to read, and how
//! to turn them into the values that a netCDF file stores.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use super::archive::Dataset;
use super::catalog::Coding;
use super::exact::Pieces;
use crate::error::{During, Error, Result};
use crate::formats::{Repacking, ValueType};
use crate::grid::strides;

/// The indices that are read along one dimension: every `step`-th one of `range`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pick {
    pub(crate) range: Range<usize>,
    pub(crate) step: usize,
}

impl Pick {
    /// All indices of a dimension of this `length`.
    pub(super) fn all(length: usize) -> Self {
        Self {
            range: 0..length,
            step: 1,
        }
    }

    /// The number of indices picked.
    pub(super) fn len(&self) -> usize {
        self.range.len().div_ceil(self.step)
    }
}

/// What a plan reads of one variable.
#[derive(Clone)]
pub(crate) struct Part {
    /// The variable's number in the dataset.
    pub(super) variable: usize,
    /// The indices to read along each of its axes.
    pub(super) picks: Vec<Pick>,
    /// The blocks to read, if the variable is progressive.
    pub(super) array: Option<ArrayPart>,
}

/// What a plan reads of the array archive that stores a progressive variable.
#[derive(Clone)]
pub(super) struct ArrayPart {
    pub(super) plan: crate::Plan,
    /// The request that `plan` answers. A stream needs it to find how far to read.
    pub(super) request: crate::Request,
    /// Whether the plan spends a share of a budget, instead of meeting a bound.
    pub(super) is_budgeted: bool,
    /// How the array's physical values turn back into the file's stored ones.
    pub(super) repacking: Arc<Repacking>,
    /// The least and greatest valid value of the original, on which the error of repacking depends.
    pub(super) range: Option<(f64, f64)>,
}

impl Part {
    /// All points of a variable, with no blocks chosen. That is complete for one that is not
    /// progressive.
    pub(super) fn whole(dataset: &Dataset, variable: usize) -> Self {
        let picks = dataset.schema().shape(variable).into_iter().map(Pick::all);
        Self {
            variable,
            picks: picks.collect(),
            array: None,
        }
    }

    /// The absolute error, in physical units, that no value written by [`Part::write`] will exceed.
    pub(crate) fn error_bound(&self) -> f64 {
        let bound = |array: &ArrayPart| {
            array
                .repacking
                .bound_after(array.plan.error_bound(), array.range)
        };
        self.array.as_ref().map_or(0.0, bound)
    }

    /// The error bound as a fraction of each value, if the variable was compressed with such a
    /// bound.
    pub(super) fn pointwise_bound(&self) -> Option<f64> {
        let array = self.array.as_ref()?;
        Some(array.plan.pointwise_bound()? * array.repacking.pointwise_factor())
    }

    pub(super) fn value_count(&self) -> u64 {
        self.picks.iter().map(|pick| pick.len() as u64).product()
    }

    /// The bytes that are read of the variable, with its index but without the dataset's header.
    pub(super) fn bytes(&self, dataset: &Dataset) -> u64 {
        match &self.array {
            Some(array) => array.plan.bytes() - dataset.container.header_len(),
            None => (self.stored_range(dataset)).map_or(0, |range| range.end - range.start),
        }
    }

    /// The pieces and the type of a variable that is not progressive, unless no value of it is
    /// picked.
    fn pieces<'a>(&self, dataset: &'a Dataset) -> Option<(&'a Pieces, ValueType)> {
        match &dataset.catalog.codings[self.variable] {
            Coding::Pieces(pieces) if self.value_count() > 0 => {
                Some((pieces, dataset.schema().variables[self.variable].kind))
            }
            _ => None,
        }
    }

    /// For a variable that is not progressive, the range of its stored bytes that holds the picked
    /// values.
    fn stored_range(&self, dataset: &Dataset) -> Option<Range<u64>> {
        let (pieces, kind) = self.pieces(dataset)?;
        let strides = strides(&dataset.schema().shape(self.variable));
        let offset = |index: fn(&Pick) -> usize| {
            let terms = self
                .picks
                .iter()
                .zip(&strides)
                .map(|(pick, stride)| index(pick) * stride);
            terms.sum::<usize>() as u64 * kind.size() as u64
        };
        Some(pieces.holding(match kind {
            ValueType::String => 0..pieces.len,
            _ => {
                offset(|pick| pick.range.start)
                    ..offset(|pick| pick.range.end - 1) + kind.size() as u64
            }
        }))
    }

    /// Fails if the variable is not progressive and the archive lacks it, as a cache or a partial
    /// download may.
    pub(super) fn check_present(&self, dataset: &Dataset) -> Result<()> {
        let end = dataset.container.least_prefix(self.variable);
        (self.pieces(dataset)).map_or(Ok(()), |_| dataset.container.require(end))
    }

    /// Reads the picked values, and writes them in the file's stored type, as
    /// [`StoredValues`](crate::formats::StoredValues) gives them.
    pub(crate) fn write(&self, dataset: &Dataset, out: &mut (dyn Write + Send)) -> Result<()> {
        if let Some(ArrayPart {
            plan, repacking, ..
        }) = &self.array
        {
            return write_repacked(plan, repacking, out);
        }
        let Some((pieces, kind)) = self.pieces(dataset) else {
            return Ok(());
        };
        self.check_present(dataset)?;
        dataset.container.resources.check_cancel()?;
        let (member, size) = (dataset.container.member(self.variable), kind.size());
        let runs = runs(&self.picks, dataset.schema().shape(self.variable));
        if kind != ValueType::String {
            let bytes = runs.map(|run| (run.start * size) as u64..(run.end * size) as u64);
            return pieces.read(&member, size, bytes, out);
        }
        let mut all = Vec::new();
        pieces.read(&member, size, std::iter::once(0..pieces.len), &mut all)?;
        let strings: Vec<_> = all.split_inclusive(|&byte| byte == 0).collect();
        let count = dataset.schema().value_count(self.variable);
        if strings.len() as u64 != count || all.last() != Some(&0) {
            return Err(Error::damaged("a variable's strings do not fill its shape"));
        }
        (runs.flat_map(|run| &strings[run]))
            .try_for_each(|string| out.write_all(string))
            .during("cannot write the output")
    }
}

#[cfg(feature = "python")]
impl Part {
    /// Whether the variable is progressive, and reading it into memory yields and decodes at most
    /// `most_values`, without a network.
    pub(crate) fn is_brief(&self, most_values: usize) -> bool {
        (self.array.as_ref()).is_some_and(|array| array.plan.is_brief(most_values))
    }

    /// The size of the picked values in the file's stored type, unless they are strings.
    pub(crate) fn byte_count(&self, dataset: &Dataset) -> u64 {
        self.value_count() * dataset.schema().variables[self.variable].kind.size() as u64
    }

    /// Does [`Dataset::prefetch`] and [`Part::write`] for this part alone.
    pub(crate) fn fetch_and_write(
        self,
        dataset: &Dataset,
        out: &mut (dyn Write + Send),
    ) -> Result<()> {
        let mut part = [self];
        let fetched = dataset.prefetch(&mut part)?;
        part[0].write(&fetched, out)
    }

    /// Fills `out` with what [`Part::write`] would write, by way of the dataset's decoded chunks.
    pub(crate) fn read_into(self, dataset: &Dataset, mut out: &mut [u8]) -> Result<()> {
        let read = |plan: crate::Plan, values: &mut [u8]| {
            let dtype = plan.description().dtype;
            plan.prefetch()?.read_bytes(values)?;
            dtype.reorder(values, crate::Endian::Little);
            Ok(())
        };
        match self.array {
            Some(array) if array.repacking.is_identity() => read(array.plan, out),
            // Repacking needs a second buffer, so anything but a slice is streamed instead.
            Some(array) if array.plan.is_slice() => {
                let bytes = array.plan.description().byte_count() as usize;
                let mut values = crate::machine::memory::zeroed_vec(bytes);
                read(array.plan, &mut values)?;
                let (repacking, out) = (&*array.repacking, &mut out);
                (Repacked { repacking, out }.write_all(&values)).during("cannot write the output")
            }
            _ => self.fetch_and_write(dataset, &mut out),
        }
    }
}

/// Retrieves the physical values of a `plan`, and writes them in the file's stored type.
pub(super) fn write_repacked(
    plan: &crate::Plan,
    repacking: &Repacking,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    match repacking.is_identity() {
        true => plan.write_to(out),
        false => plan.write_to(Repacked { repacking, out }),
    }
}

impl Dataset {
    /// Fetches all that `parts` read of a remote source, in few requests. Returns a dataset that
    /// has those bytes, to be passed to [`Part::write`]. For a local source it does nothing.
    pub(crate) fn prefetch(&self, parts: &mut [Part]) -> Result<Self> {
        let mut fetched = self.clone();
        if !self.container.store.is_remote() {
            return Ok(fetched);
        }
        let mut places = Vec::new();
        for part in &*parts {
            part.check_present(self)?;
            places.extend(part.array.iter().flat_map(|array| array.plan.places()));
            let member = self.container.member(part.variable);
            places.extend(
                (part.stored_range(self).into_iter()).flat_map(|range| member.places(range)),
            );
        }
        let is_whole = |part: &&Part| part.picks == Part::whole(self, part.variable).picks;
        let whole = parts.iter().filter(is_whole).map(|part| part.variable);
        let (coverage, resources) = (self.container.coverage(whole), &self.container.resources);
        fetched.container.store =
            (self.container.store).prefetch(coverage, places.into_iter(), resources)?;
        for array in parts.iter_mut().filter_map(|part| part.array.as_mut()) {
            array.plan = array.plan.clone().sharing(&fetched.container.store);
        }
        Ok(fetched)
    }
}

/// The stretches of consecutive values that `picks` take from an array of `shape`, as positions in
/// C order.
fn runs(picks: &[Pick], shape: Vec<usize>) -> impl Iterator<Item = Range<usize>> {
    let (strides, mut outer, mut len) = (strides(&shape), picks.len(), 1);
    while outer > 0 && picks[outer - 1].step == 1 && len == strides[outer - 1] {
        outer -= 1;
        len *= picks[outer].len();
    }
    let count: usize = picks[..outer].iter().map(Pick::len).product();
    (0..count).map(move |mut number| {
        let mut start = 0;
        for (axis, pick) in picks.iter().enumerate().rev() {
            let across = if axis < outer { pick.len() } else { 1 };
            start += (pick.range.start + number % across * pick.step) * strides[axis];
            number /= across;
        }
        start..start + len
    })
}

/// A writer that takes physical values, and passes them on as the file stored them. Each write must
/// hold a whole number of values.
struct Repacked<'a> {
    repacking: &'a Repacking,
    out: &'a mut (dyn Write + Send),
}

impl Write for Repacked<'_> {
    fn write(&mut self, values: &[u8]) -> io::Result<usize> {
        let (values, mut stored) = (&values[..values.len().min(1 << 18)], Vec::new());
        self.repacking.store(values, &mut stored);
        self.out.write_all(&stored).map(|()| values.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
