//! Decides how each variable of a file is kept, codes it, and writes the archive.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Mutex;

use super::archive::Variable;
use super::catalog::{Catalog, Coding};
use super::exact::Pieces;
use super::input::Input;
use crate::compress::Bound;
use crate::container::Spool;
use crate::element::fraction_of_range;
use crate::error::{During, Error, Result, check_bound};
use crate::formats::whole::{Kind, Owner, Repacking, Schema, quoted};
use crate::machine::guarded;
use crate::machine::locks::{lock, unlock};
use crate::retrieve::{Container, Excerpt, Member, Store, write_bundle};
use crate::{Archive, Effort};

/// Variables of up to this many values cannot keep several threads busy, so each gets one.
const SMALL_VALUES: usize = 1 << 17;
/// Up to this size, a variable may take fewer bytes exact than as an array with an index.
const TINY_BYTES: u64 = 1 << 13;
const MOST_NAMED: usize = 10;

/// How to compress a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// For every progressive variable. A relative bound is relative to each one's own range, and
    /// a chunk shape applies to those with as many axes.
    pub arrays: crate::Options,
    /// The variables to take, with their coordinates. None means all, unless
    /// [`Hints::variable`](crate::Hints::variable) named one.
    pub variables: Vec<String>,
    /// Variables with bounds of their own. That makes any numeric variable progressive.
    pub bounds: Vec<(String, Bound)>,
    /// Whether what cannot be kept is listed in [`Summary::left_out`] instead of refused.
    pub skips_unsupported: bool,
}

impl Options {
    /// The defaults for `bound`.
    pub fn new(bound: Bound) -> Self {
        Self {
            arrays: crate::Options::new(bound),
            variables: Vec::new(),
            bounds: Vec::new(),
            skips_unsupported: false,
        }
    }
}

/// What the compression of a file did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The archive's size in bytes.
    pub bytes: u64,
    /// The size of the values as the file stores them, uncompressed.
    pub original_bytes: u64,
    /// Each variable, and for a progressive one how its compression went.
    pub variables: Vec<(Variable, Option<crate::Summary>)>,
    /// The place in `variables` of the one that the archive opens as where an array is expected.
    pub main: Option<usize>,
    /// What changed form or was inferred, in words for the user.
    pub notes: Vec<String>,
    /// What the archive lacks. A file of one gridded variable is never refused for the rest.
    pub left_out: Vec<String>,
}

/// Compresses a file, one variable at a time and in bounded memory.
pub fn compress_to(input: &Input, options: &Options, mut archive: impl Write) -> Result<Summary> {
    guarded(|| {
        let job = Job::new(input, options)?;
        let left_out = job.left_out()?;
        let (store, coded) = job.code_all()?;
        let mut fingerprint = crc32fast::Hasher::new();
        let mut members = Vec::new();
        for coded in &coded {
            fingerprint.update(&coded.checksum.to_le_bytes());
            let (bytes, len) = (store.with_runs([coded.place.clone()]), coded.len());
            members.push(match coded.coding {
                Coding::Pieces(_) => Member::Exact(bytes, len),
                _ => Member::Array(Excerpt::all_of(Container::from_store(bytes, len)?.into_array()?)),
            });
        }
        let catalog = Catalog {
            schema: job.schema,
            codings: coded.iter().map(|it| it.coding.clone()).collect(),
            fingerprint: fingerprint.finalize(),
        };
        let main = job.main.and_then(|main| job.chosen.binary_search(&main).ok());
        let bytes = write_bundle(&catalog.to_bytes()?, main, &members, &mut archive)?;
        let (mut notes, mut variables) = (input.whole.notes.clone(), Vec::new());
        for (place, coded) in coded.into_iter().enumerate() {
            variables.push((catalog.describe(place, coded.len()), coded.summary));
            notes.extend(coded.notes);
        }
        Ok(Summary {
            bytes,
            original_bytes: catalog.value_bytes(),
            variables,
            main,
            notes,
            left_out,
        })
    })
}

struct Job<'a> {
    input: &'a Input,
    options: &'a Options,
    /// Variables go by their places in the input. These are the archive's, and their schema.
    chosen: Vec<usize>,
    schema: Schema,
    is_whole_file: bool,
    main: Option<usize>,
    /// Whether the file would give `main` as its array even with no more than the user's hints.
    is_array_too: bool,
    /// By variable: none for one that is exact.
    bounds: Vec<Option<Bound>>,
}

/// A variable's member, and its place in the spool.
struct Coded {
    coding: Coding,
    place: Range<u64>,
    checksum: u32,
    summary: Option<crate::Summary>,
    notes: Vec<String>,
}

impl Coded {
    fn len(&self) -> u64 {
        self.place.end - self.place.start
    }
}

impl<'a> Job<'a> {
    fn new(input: &'a Input, options: &'a Options) -> Result<Self> {
        let all = &input.whole.schema;
        let names = match &options.variables[..] {
            [] => input.hints.variable.as_slice(),
            names => names,
        };
        let find = |name: &String| all.find(name).map_err(|error| obstacle_named(input, name).unwrap_or(error));
        let named: Vec<_> = names.iter().map(find).collect::<Result<_>>()?;
        let (chosen, schema) = match named[..] {
            [] => (Vec::from_iter(0..all.variables.len()), all.clone()),
            _ => {
                let chosen = all.with_coordinates(&named);
                let schema = all.subset(&chosen);
                (chosen, schema)
            }
        };
        let is_numeric = |it: usize| all.variables[it].kind.is_number() && all.value_count(it) > 0;
        let (is_coordinate, mut bounds) = (all.coordinates(), vec![None; all.variables.len()]);
        for &place in chosen.iter().filter(|&&it| is_numeric(it)) {
            let variable = &all.variables[place];
            let is_packed = ["scale_factor", "add_offset"].map(|key| variable.attribute(key));
            let is_measured = variable.kind.is_float()
                || is_packed.iter().any(Option::is_some)
                    && Repacking::of(all, place).is_ok_and(|it| it.is_packed());
            let is_gridded = variable.dimensions.len() >= 2 && !is_coordinate[place];
            if is_measured && is_gridded || named == [place] {
                bounds[place] = Some(options.arrays.bound);
            }
        }
        for (name, bound) in &options.bounds {
            let place = find(name)?;
            if !is_numeric(place) || chosen.binary_search(&place).is_err() {
                return Err(Error::InvalidArgument(format!(
                    "variable {} has no numbers in the archive, so it takes no bound; drop that",
                    quoted(name)
                )));
            }
            bounds[place] = Some(*bound);
        }
        let mut every_bound = (options.bounds.iter().map(|it| it.1)).chain([options.arrays.bound]);
        every_bound.try_for_each(|bound| check_bound(size_of_bound(bound), 0.0))?;
        let as_array = match (&input.found, &named[..]) {
            (Some(found), []) => (found.array(&input.hints).ok())
                .and_then(|array| all.find(array.description.name.as_ref()?).ok()),
            (Some(_), &[only]) => input.array(&all.variables[only].path).ok().map(|_| only),
            _ => None,
        };
        let as_array = as_array.filter(|&it| is_numeric(it));
        let lossy: Vec<_> = (0..bounds.len()).filter(|&it| bounds[it].is_some()).collect();
        Ok(Self {
            input,
            options,
            chosen,
            schema,
            is_whole_file: named.is_empty(),
            main: as_array.or(lossy.first().copied().filter(|_| lossy.len() == 1)),
            is_array_too: as_array.is_some(),
            bounds,
        })
    }

    fn left_out(&self) -> Result<Vec<String>> {
        let paths = (self.schema.groups.iter().map(|it| &it.path))
            .chain(self.schema.variables.iter().map(|it| &it.path));
        let kept: std::collections::HashSet<_> = paths.collect();
        let obstacles = self.input.whole.obstacles.iter();
        let obstacles = obstacles.filter(|it| match &it.owner {
            Owner::Path(path) => kept.contains(path),
            Owner::Itself(_) => self.is_whole_file,
        });
        let mut left_out: Vec<_> = obstacles.map(|it| it.what.clone()).collect();
        if left_out.is_empty() || self.options.skips_unsupported || self.is_array_too {
            return Ok(left_out);
        }
        if let more @ 1.. = left_out.len().saturating_sub(MOST_NAMED) {
            left_out.splice(MOST_NAMED.., [format!("and {more} more")]);
        }
        Err(Error::Unsupported(format!(
            "an archive cannot keep {}; take other variables with --var, or give \
             --skip-unsupported and keep the original too",
            left_out.join(", ")
        )))
    }

    /// The members of the chosen variables, in order, and the spool that has them.
    fn code_all(&self) -> Result<(Store, Vec<Coded>)> {
        let (all, resources) = (&self.input.whole.schema, &self.options.arrays.resources);
        let spool = Mutex::new(BufWriter::new(Spool::new(resources.queue_bytes() / 2)));
        let done = Mutex::new(Vec::new());
        let (small, large): (Vec<usize>, _) =
            (self.chosen.iter()).partition(|&&it| all.value_count(it) <= SMALL_VALUES as u64);
        let mut options = self.options.arrays.clone();
        // One large variable reports its chunks; otherwise each variable is a step.
        let progress = options.resources.progress.take_if(|_| large.len() != 1);
        let finish = |variable: usize, mut coded: Coded, end: u64| {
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
        let values: u64 = small.iter().map(|&it| all.value_count(it)).sum();
        let typical = (values as usize / small.len().max(1)).max(1 << 12);
        let workers = resources.workers(small.len().max(1), typical)?;
        (options.resources.threads, options.resources.progress) = (Some(1), None);
        workers.for_each_quietly(small.into_iter(), |variable| {
            let (coded, bytes) = self.code_small(variable, &options)?;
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

    fn code_small(&self, variable: usize, options: &crate::Options) -> Result<(Coded, Vec<u8>)> {
        let (mut bytes, mut exact) = (Vec::new(), Vec::new());
        let coded = self.code(variable, options, &mut bytes)?;
        let is_tiny = self.input.whole.schema.byte_count(variable) <= TINY_BYTES;
        if is_tiny && coded.summary.is_some() && self.main != Some(variable) {
            let pieces = self.code_pieces(variable, options, &mut exact)?;
            if exact.len() <= bytes.len() {
                return Ok((pieces, exact));
            }
        }
        Ok((coded, bytes))
    }

    fn code(&self, variable: usize, options: &crate::Options, out: &mut dyn Write) -> Result<Coded> {
        let (is_main, bound) = (self.main == Some(variable), self.bounds[variable]);
        let schema = &self.input.whole.schema;
        let name = &schema.variables[variable].path;
        if bound.is_none() && !is_main {
            return self.code_pieces(variable, options, out);
        }
        let open = || match is_main && self.is_array_too {
            true => self.input.array(name),
            false => self.input.unpacked(variable),
        };
        let (repacking, array) = match Repacking::of(schema, variable).and_then(|it| Ok((it, open()?))) {
            Err(error @ (Error::InvalidInput(_) | Error::Unsupported(_))) if !is_main => {
                let mut coded = self.code_pieces(variable, options, out)?;
                (coded.notes).push(format!("variable {} is kept exactly: {error}", quoted(name)));
                return Ok(coded);
            }
            opened => opened?,
        };
        let mut options = options.clone();
        let rank = array.description.shape.len();
        options.chunk.take_if(|chunk| chunk.len() != rank && !is_main);
        options.bound = bound.unwrap_or(Bound::Absolute(0.0));
        if repacking.is_packed() && size_of_bound(options.bound) > 0.0 {
            options.bound = before_repacking(&repacking, open()?, &options)?;
        }
        if size_of_bound(options.bound) == 0.0 && !repacking.is_invertible() && !is_main {
            return self.code_pieces(variable, &options, out);
        }
        let mut notes = array.notes.clone();
        notes.retain(|note| is_main && !note.contains("enumeration"));
        if bound.is_none() {
            notes.push(format!(
                "variable {} is kept exactly, as integers and single axes are; \
                 --bound gives it a bound",
                quoted(name)
            ));
        }
        let mut out = Checked::new(out);
        let summary = crate::compress_to(array, &options, &mut out)?;
        let is_exact = bound.is_none();
        Ok(out.finish(Coding::Array { is_exact }, Some(summary), notes))
    }

    fn code_pieces(&self, variable: usize, options: &crate::Options, out: &mut dyn Write) -> Result<Coded> {
        let whole = &self.input.whole;
        let (kind, values) = (whole.schema.variables[variable].kind, whole.values.stream(variable)?);
        let mut out = Checked::new(out);
        let pieces = Pieces::write(values, kind.size(), options.effort, &options.resources, &mut out)?;
        if kind != Kind::String && pieces.len != whole.schema.byte_count(variable) {
            return Err(Error::InvalidInput(format!(
                "the values of variable {} do not fill its shape; write the file again",
                quoted(&whole.schema.variables[variable].path)
            )));
        }
        Ok(out.finish(Coding::Pieces(pieces), None, Vec::new()))
    }
}

/// Why the object that `name` stands for is not in the schema, if it is in the file.
fn obstacle_named(input: &Input, name: &str) -> Option<Error> {
    let is_named = |path: &str| [path, crate::formats::whole::split(path).1].contains(&name.trim_start_matches('/'));
    let mut obstacles = input.whole.obstacles.iter();
    let obstacle = obstacles.find(|it| matches!(&it.owner, Owner::Itself(path) if is_named(path)))?;
    Some(Error::Unsupported(format!(
        "an archive cannot keep {}; take other variables with --var",
        obstacle.what
    )))
}

fn size_of_bound(bound: Bound) -> f64 {
    let (Bound::Absolute(size) | Bound::Relative(size)) = bound;
    size
}

/// The bound for a packed variable, with which that of `options` holds before and after repacking.
fn before_repacking(repacking: &Repacking, array: crate::Input, options: &crate::Options) -> Result<Bound> {
    // A quick, coarse archive has the range just as the real one will, without markers.
    let (mut coarse, mut bytes) = (options.clone(), Vec::new());
    (coarse.bound, coarse.effort) = (Bound::Relative(1.0), Effort::Fast);
    coarse.resources.progress = None;
    crate::compress_to(array, &coarse, &mut bytes)?;
    let range = Archive::from_bytes(bytes)?.value_range();
    let bound = match options.bound {
        Bound::Absolute(bound) => bound,
        Bound::Relative(fraction) => fraction_of_range(fraction, range.map(Into::into)),
    };
    Ok(Bound::Absolute(repacking.bound_before(bound, range).min(bound)))
}

/// Counts and checksums what passes.
struct Checked<'a> {
    out: &'a mut dyn Write,
    hasher: crc32fast::Hasher,
    len: u64,
}

impl<'a> Checked<'a> {
    fn new(out: &'a mut dyn Write) -> Self {
        Self {
            out,
            hasher: crc32fast::Hasher::new(),
            len: 0,
        }
    }

    fn finish(self, coding: Coding, summary: Option<crate::Summary>, notes: Vec<String>) -> Coded {
        Coded {
            coding,
            place: 0..self.len,
            checksum: self.hasher.finalize(),
            summary,
            notes,
        }
    }
}

impl Write for Checked<'_> {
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
