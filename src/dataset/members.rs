//! Compresses each variable into a *member* of the archive. The members wait in a spool (memory, or
//! a temporary file when they outgrow it), because the archive interleaves their blocks and so can
//! be written only once all are known.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Mutex;

use super::catalog::Coding;
use super::dimensions::axis_names;
use super::error_tally::ErrorTally;
use super::exact::Pieces;
use super::job::FileJob;
use super::named_plans::{bound_before_repacking, plans_before_repacking, without_pointwise};
use super::part::write_repacked;
use super::survey::ValueSurvey;
use super::variable::is_measured;
use crate::compress::{Trial, reach_psnr};
use crate::container::Spool;
use crate::container::Store;
use crate::error::{During, Error, Result};
use crate::formats::{Repacking, Role, ValueType, quoted};
use crate::machine::locks::{lock, unlock};
use crate::{Archive, Bound, Effort, Objective, Plans, Target};

/// A variable of up to this many values cannot keep several threads busy, so several such variables
/// are compressed at once, on one thread each.
const SMALL_VALUES: usize = 1 << 17;
/// A variable of up to this size is also tried in exact pieces, which may take fewer bytes than an
/// array archive with its header and index.
pub(super) const TINY_BYTES: u64 = 1 << 13;

/// A variable that has been compressed, and what was learned on the way.
pub(super) struct CodedVariable {
    pub(super) coding: Coding,
    /// Where its member lies in the spool.
    pub(super) place: Range<u64>,
    /// The member's checksum, which goes into the archive's fingerprint.
    pub(super) checksum: u32,
    /// The summary of its compression, if it is stored as an array archive.
    pub(super) summary: Option<crate::Summary>,
    pub(super) notes: Vec<String>,
    /// The role that its values show, if it was taken for data and they show a mask or a map of
    /// classes.
    pub(super) found_role: Option<Role>,
    /// Whether it accumulates over time and has errors, which can make it fall from one step to the
    /// next.
    pub(super) is_running_total: bool,
}

impl CodedVariable {
    /// The size of its member in bytes.
    pub(super) fn len(&self) -> u64 {
        self.place.end - self.place.start
    }
}

impl FileJob<'_> {
    /// Compresses the chosen variables. Returns the spool, and the variables in their order.
    pub(super) fn code_all(&self) -> Result<(Store, Vec<CodedVariable>)> {
        let resources = &self.options.arrays.resources;
        let spool = Mutex::new(BufWriter::new(Spool::new(resources.queue_bytes() / 2)));
        let done = Mutex::new(Vec::new());
        let (small, large) = self.small_and_large();
        let mut options = self.options.arrays.clone();
        // Progress counts the chunks of the large variable if there is just one, and else
        // variables.
        let progress = options.resources.progress.take_if(|_| large.len() != 1);
        let finish = |variable: usize, mut coded: CodedVariable, end: u64| {
            coded.place = end - coded.len()..end;
            let mut done = lock(&done);
            done.push((variable, coded));
            (progress.iter()).for_each(|report| report(done.len(), self.chosen.len()));
        };
        let end = |spool: &BufWriter<Spool>| spool.get_ref().len() + spool.buffer().len() as u64;
        for &variable in &large {
            let mut spool = lock(&spool);
            let coded = self.code(variable, &options, &mut *spool)?;
            finish(variable, coded, end(&spool));
        }
        self.for_each_small(small, |variable, options| {
            let (coded, bytes) = self.code_small(variable, options)?;
            let mut spool = lock(&spool);
            spool.write_all(&bytes).during(Spool::WRITING)?;
            finish(variable, coded, end(&spool));
            Ok(())
        })?;
        let spool = unlock(spool).into_inner().map_err(io::Error::from);
        let mut done = unlock(done);
        done.sort_by_key(|entry| entry.0);
        let coded = done.into_iter().map(|entry| entry.1).collect();
        Ok((Store::new(spool.during(Spool::WRITING)?), coded))
    }

    /// The chosen variables that cannot keep several threads busy, and the others.
    pub(super) fn small_and_large(&self) -> (Vec<usize>, Vec<usize>) {
        let all = &self.input.whole.schema;
        (self.chosen.iter())
            .partition(|&&variable| all.value_count(variable) <= SMALL_VALUES as u64)
    }

    /// Calls `work` on several of the `small` variables at once, with options for one thread.
    pub(super) fn for_each_small(
        &self,
        small: Vec<usize>,
        work: impl Fn(usize, &crate::Options) -> Result<()> + Sync,
    ) -> Result<()> {
        let (all, resources) = (&self.input.whole.schema, &self.options.arrays.resources);
        let values: u64 = small
            .iter()
            .map(|&variable| all.value_count(variable))
            .sum();
        let typical = (values as usize / small.len().max(1)).max(1 << 12);
        let workers = resources.workers(small.len().max(1), typical)?;
        let mut options = self.options.arrays.clone();
        (options.resources.threads, options.resources.progress) = (Some(1), None);
        workers.for_each_quietly(small.into_iter(), |variable| work(variable, &options))
    }

    /// Compresses a small variable in memory, and returns its member too. A tiny one is stored
    /// exactly if that takes no more bytes.
    fn code_small(
        &self,
        variable: usize,
        options: &crate::Options,
    ) -> Result<(CodedVariable, Vec<u8>)> {
        let (mut bytes, mut exact) = (Vec::new(), Vec::new());
        let coded = self.code(variable, options, &mut bytes)?;
        let is_tiny = self.input.whole.schema.byte_count(variable) <= TINY_BYTES;
        if is_tiny && coded.summary.is_some() && self.main != Some(variable) {
            let pieces = self.code_pieces(variable, options, &mut exact)?;
            if pieces.len() <= coded.len() {
                return Ok((pieces, exact));
            }
        }
        Ok((coded, bytes))
    }

    /// Compresses a variable at its bound, and again exactly if its values show that it is not
    /// data. The member is the last thing that this writes to `out`.
    fn code(
        &self,
        variable: usize,
        options: &crate::Options,
        out: &mut dyn Write,
    ) -> Result<CodedVariable> {
        let coded = match options.objective {
            Some(Objective::Psnr(decibels)) if self.has_general_bound[variable] => {
                self.code_to_psnr(decibels, variable, options, out)?
            }
            _ => self.code_at(self.bounds[variable], variable, options, out)?,
        };
        match coded.found_role {
            // The first attempt stays unused in the spool. That is rare, and masks compress well.
            Some(role) => Ok(CodedVariable {
                found_role: Some(role),
                ..self.code_at(None, variable, options, out)?
            }),
            None => Ok(coded),
        }
    }

    /// Compresses a variable at the bound that gives its netCDF output a PSNR of `decibels`. Each
    /// variable has a search of its own, since one bound leaves smooth and rough ones unlike
    /// errors.
    fn code_to_psnr(
        &self,
        decibels: f64,
        variable: usize,
        options: &crate::Options,
        out: &mut dyn Write,
    ) -> Result<CodedVariable> {
        let (whole, resources) = (&self.input.whole, &options.resources);
        let found = reach_psnr(decibels, options, |options| {
            let code =
                |out: &mut dyn Write| self.code_at(Some(options.bound), variable, options, out);
            let trial = Trial::run(resources, code)?;
            if trial.summary.summary.is_none() || trial.summary.found_role.is_some() {
                return Ok((trial, None));
            }
            let array = trial.array(resources)?;
            let repacking = Repacking::of(&whole.schema, variable)?.sparing(array.description());
            let (original, kind) = (
                whole.values.stream(variable)?,
                whole.schema.variables[variable].kind,
            );
            let bound = repacking.bound_after(array.error_bound(), array.value_range());
            let mut tally = ErrorTally::new(original, kind, Some(&repacking), (bound, None));
            write_repacked(&array.plan(Target::Full)?, &repacking, &mut tally)?;
            Ok((trial, Some(tally.finish(array.value_range()).psnr)))
        })?;
        let mut coded = found.trial.deliver(out)?;
        if let Some(summary) = &mut coded.summary {
            (summary.psnr, summary.notes) = (found.psnr, Vec::from_iter(found.note));
        }
        Ok(coded)
    }

    /// The physical values of a variable.
    fn values_of(&self, variable: usize) -> Result<crate::Input<'static>> {
        match self.main == Some(variable) && self.is_array_too {
            true => (self.input).array(&self.input.whole.schema.variables[variable].path),
            false => self.input.unpacked(variable),
        }
    }

    /// The physical values of a variable, and how they turn back into stored ones. The inner error
    /// says why a variable other than the main one cannot be an array, and must be kept in pieces.
    pub(super) fn open_array(
        &self,
        variable: usize,
    ) -> Result<Result<(Repacking, crate::Input<'static>)>> {
        let repacking = Repacking::of(&self.input.whole.schema, variable);
        match repacking.and_then(|repacking| Ok((repacking, self.values_of(variable)?))) {
            Err(why @ (Error::InvalidInput(_) | Error::Unsupported(_)))
                if self.main != Some(variable) =>
            {
                Ok(Err(why))
            }
            opened => opened.map(Ok),
        }
    }

    /// Compresses a variable at `bound`, or exactly if that is `None`.
    fn code_at(
        &self,
        bound: Option<Bound>,
        variable: usize,
        options: &crate::Options,
        out: &mut dyn Write,
    ) -> Result<CodedVariable> {
        let is_main = self.main == Some(variable);
        let schema = &self.input.whole.schema;
        if !self.is_stored_as_array(variable, bound) {
            return self.code_pieces(variable, options, out);
        }
        let (repacking, mut array) = match self.open_array(variable)? {
            Ok(opened) => opened,
            Err(why) => {
                let mut coded = self.code_pieces(variable, options, out)?;
                let name = quoted(&schema.variables[variable].path);
                (coded.notes).push(format!("variable {name} is kept exactly: {why}"));
                return Ok(coded);
            }
        };
        let mut options = options.clone();
        options.objective = None;
        if bound.is_none() || !self.has_general_bound[variable] {
            options.bound_share = 1.0;
        }
        let rank = array.description.shape.len();
        options
            .chunk
            .take_if(|chunk| chunk.len() != rank && !is_main);
        let names = options.chunk_names()?;
        options.named_axes = Some(axis_names(schema, variable).positions_in(&names)?);
        options.bound = bound.unwrap_or(match options.bound {
            // Whoever compresses one array at a pointwise bound expects it to report one.
            Bound::Pointwise(_) if is_main && is_measured(schema, variable) => {
                Bound::Pointwise(0.0)
            }
            _ => Bound::Absolute(0.0),
        });
        let is_exact =
            bound.is_none() || self.has_own_bound[variable] && options.bound.size() == 0.0;
        let is_invertible = repacking.is_invertible();
        let is_pointwise = |bound: &Bound| matches!(bound, Bound::Pointwise(_));
        if !is_pointwise(&options.bound) && self.bounds.iter().flatten().any(is_pointwise) {
            options.plans = without_pointwise(&options.plans);
        }
        let names_plans = matches!(options.plans, Plans::For(_));
        if !repacking.is_identity() && (options.bound.size() > 0.0 || names_plans) {
            allow_for_repacking(repacking, self.values_of(variable)?, &mut options)?;
        }
        if options.bound.size() == 0.0 && !is_invertible && !is_main {
            return self.code_pieces(variable, &options, out);
        }
        let (mut notes, warnings) = (array.notes.clone(), schema.unread_fills(variable));
        notes.retain(|note| is_main && !note.contains("enumeration") && !warnings.contains(note));
        let survey = ValueSurvey::attach(&mut array, (schema, &self.roles), variable);
        let mut out = ChecksumWriter::new(out);
        let mut summary = crate::compress_to(array, &options, &mut out)?;
        // Coarse reads leave an exact variable alone, so its zeros are safe.
        summary.unkept_zeros.take_if(|_| is_exact);
        let survey = lock(&survey);
        let is_undecided =
            self.roles[variable] == Role::Data && bound.is_some() && !self.has_own_bound[variable];
        Ok(CodedVariable {
            found_role: Some(survey.role()).filter(|&role| is_undecided && role != Role::Data),
            is_running_total: survey.is_running_total() && summary.error_bound > 0.0,
            ..out.finish(Coding::Array { is_exact }, Some(summary), notes)
        })
    }

    /// Stores a variable bit for bit, in pieces that zstd compresses.
    pub(super) fn code_pieces(
        &self,
        variable: usize,
        options: &crate::Options,
        out: &mut dyn Write,
    ) -> Result<CodedVariable> {
        let whole = &self.input.whole;
        let (kind, values) = (
            whole.schema.variables[variable].kind,
            whole.values.stream(variable)?,
        );
        let mut out = ChecksumWriter::new(out);
        let pieces = Pieces::write(
            values,
            kind.size(),
            options.effort,
            &options.resources,
            &mut out,
        )?;
        if kind != ValueType::String && pieces.len != whole.schema.byte_count(variable) {
            return Err(Error::InvalidInput(format!(
                "the values of variable {} do not fill its shape; write the file again",
                quoted(&whole.schema.variables[variable].path)
            )));
        }
        Ok(out.finish(Coding::Pieces(pieces), None, Vec::new()))
    }
}

/// Tightens the bound and the named plans in `options` for an `array` that netCDF output will round
/// to integers again, so that they hold both with and without that rounding.
fn allow_for_repacking(
    mut repacking: Repacking,
    array: crate::Input,
    options: &mut crate::Options,
) -> Result<()> {
    let mut range = None;
    if !matches!(options.bound, Bound::Pointwise(_)) || matches!(options.plans, Plans::For(_)) {
        // A quick, coarse compression finds the same range as the real one will, without missing
        // values.
        let (mut coarse, mut bytes) = (options.clone(), Vec::new());
        (coarse.bound, coarse.effort) = (Bound::Relative(1.0), Effort::Fast);
        (coarse.plans, coarse.resources.progress) = (Plans::None, None);
        crate::compress_to(array, &coarse, &mut bytes)?;
        let coarse = Archive::from_bytes(bytes)?;
        (range, repacking) = (
            coarse.value_range(),
            repacking.sparing(coarse.description()),
        );
    }
    if options.bound.size() > 0.0 {
        options.bound = bound_before_repacking(options.bound, &repacking, range);
    }
    options.plans = plans_before_repacking(&options.plans, &repacking, range);
    Ok(())
}

/// A writer that counts and checksums the bytes of a member as they pass.
struct ChecksumWriter<'a> {
    out: &'a mut dyn Write,
    hasher: crc32fast::Hasher,
    len: u64,
}

impl<'a> ChecksumWriter<'a> {
    fn new(out: &'a mut dyn Write) -> Self {
        Self {
            out,
            hasher: crc32fast::Hasher::new(),
            len: 0,
        }
    }

    /// The variable whose member has been written. Its place starts at 0 until the caller moves it.
    fn finish(
        self,
        coding: Coding,
        summary: Option<crate::Summary>,
        notes: Vec<String>,
    ) -> CodedVariable {
        CodedVariable {
            coding,
            place: 0..self.len,
            checksum: self.hasher.finalize(),
            summary,
            notes,
            found_role: None,
            is_running_total: false,
        }
    }
}

impl Write for ChecksumWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = (self.out.write(bytes).during(Spool::WRITING)).map_err(io::Error::other)?;
        // A CRC is blind to content that is followed by its own CRC, as every block is, so it
        // gets each byte with its halves swapped.
        let mut swapped = [0; 1 << 12];
        for part in bytes[..len].chunks(swapped.len()) {
            (swapped.iter_mut().zip(part)).for_each(|(to, byte)| *to = byte.rotate_left(4));
            self.hasher.update(&swapped[..part.len()]);
        }
        self.len += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
