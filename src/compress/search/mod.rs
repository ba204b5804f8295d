//! Finds the bound that meets an [`Objective`], by compressing at one bound after another.
//!
//! The search runs over the binary logarithm of a relative bound. Both objectives are about
//! straight lines in that, so a few compressions suffice. The archive of the best one is kept, and
//! so what the caller gets is the very archive that was measured.
//!
//! Integers and other values on a lattice have errors of whole steps, so their size and PSNR jump
//! from one bound to the next. An objective within such a jump gets the looser bound, and a second
//! search then lowers the share of it that the predictor uses, so that fewer values are as far off
//! as that bound allows.

mod bracket;

use std::io::{self, Write};

use libm::{exp2, log2};

use super::options::{Bound, Objective, Options};
use crate::Archive;
use crate::container::{Spool, Store, WRITING};
use crate::error::{During, Error, Result};
use crate::machine::resources::Resources;
use crate::retrieve::AnyArchive;
use bracket::{Bracket, Point};

/// An archive must take at least this share of its budget.
const LEAST_SHARE: f64 = 0.95;
/// The PSNR may exceed the one asked for by this many decibels.
const MOST_EXCESS: f64 = 1.0;
/// The decibels that a halving of the error adds to the PSNR.
const DECIBELS_PER_OCTAVE: f64 = 6.0206;
/// A typical field takes one bit per value at this relative bound.
const ONE_BIT_BOUND: f64 = 1e-2;
/// The logarithm of a relative bound that is below what any float resolves. It stands for 0.
const LOSSLESS: f64 = -60.0;
/// Two bounds whose logarithms are this near, and that both miss the objective, enclose a jump.
const JUMP_WIDTH: f64 = 0.12;
/// The logarithm of the least share of the bound. It spans the largest jump, from errors of one
/// step to none, for which the predictor's bound falls from 1.5 steps to 0.5.
const LEAST_BOUND_SHARE: f64 = -1.6;
/// The search for that share ends when its logarithm is known this closely.
const SHARE_RESOLUTION: f64 = 1e-3;
/// The furthest, in halvings of the bound, that one trial may suggest going.
const MOST_DISTANCE: f64 = 40.0;

/// One compression of a search.
pub(crate) struct Trial<S> {
    archive: Store,
    len: u64,
    /// What the compression returned.
    pub(crate) summary: S,
}

impl<S> Trial<S> {
    /// Calls `compress` with a place for its archive: memory, or a temporary file if it is large.
    pub(crate) fn run(
        resources: &Resources,
        compress: impl FnOnce(&mut dyn Write) -> Result<S>,
    ) -> Result<Self> {
        // The best trial so far is held too.
        let mut spool = Spool::new(resources.queue_bytes() / 2);
        let summary = compress(&mut spool)?;
        Ok(Self {
            len: spool.len(),
            archive: Store::new(spool),
            summary,
        })
    }

    /// Opens the trial's archive, which must be that of one array.
    pub(crate) fn array(&self, resources: &Resources) -> Result<Archive> {
        let array = AnyArchive::from_store(self.archive.clone(), self.len)?.into_array()?;
        Ok(array.with_resources(resources.clone()))
    }

    /// Writes the trial's archive to `out`, and returns its summary.
    pub(crate) fn deliver(self, out: &mut dyn Write) -> Result<S> {
        let mut archive = io::BufReader::with_capacity(1 << 20, self.archive.reader(self.len));
        (io::copy(&mut archive, out).and_then(|_| out.flush())).during(WRITING)?;
        Ok(self.summary)
    }
}

/// The trial that a search ends with.
pub(crate) struct Found<S> {
    pub(crate) trial: Trial<S>,
    /// The trial's PSNR, if that was the objective.
    pub(crate) psnr: Option<f64>,
    /// What the user should know of the result.
    pub(crate) note: Option<String>,
}

/// How a trial stands to the objective.
#[derive(Clone, Copy)]
struct Score {
    /// The bytes or the PSNR that it reached.
    reached: f64,
    is_met: bool,
    /// Whether, if it meets the objective, nothing better need be sought.
    is_final: bool,
    /// About how many times the bound should be doubled; negative if it should be halved.
    distance: f64,
}

impl Objective {
    /// Fails unless the objective's number makes sense.
    pub(crate) fn check(self) -> Result<()> {
        let (what, number, example) = match self {
            Self::Size(_) => return Ok(()),
            Self::Bitrate(bits) => ("bitrate", bits, "2 bits per value"),
            Self::Psnr(decibels) => ("PSNR", decibels, "60 decibels"),
        };
        match number > 0.0 && number.is_finite() {
            true => Ok(()),
            false => Err(Error::InvalidArgument(format!(
                "a {what} must be a finite number above zero, such as {example}, not {number}"
            ))),
        }
    }

    /// The most bytes that an archive of this many `values` may take.
    pub(crate) fn budget(self, values: u64) -> u64 {
        match self {
            Self::Size(bytes) => bytes,
            Self::Bitrate(bits) => (bits * values as f64 / 8.0) as u64,
            Self::Psnr(_) => u64::MAX,
        }
    }
}

/// Finds an archive of this many `values` that nearly fills `budget`.
///
/// `compress` makes a trial with a variant of `options`. It also returns how many of the trial's
/// bytes do not depend on the bound, such as those of a dataset's coordinates.
pub(crate) fn fill_budget<S>(
    budget: u64,
    values: u64,
    options: &Options,
    mut compress: impl FnMut(&Options) -> Result<(Trial<S>, u64)>,
) -> Result<Found<S>> {
    // A halving of the bound adds one bit per value where there are many, and about doubles them
    // where there are few. This scale makes both a step of 1.
    let level = |bytes: f64| {
        let bits = 8.0 * bytes.max(1e-3) / values as f64;
        bits + log2(1.0 - exp2(-bits)).max(LOSSLESS)
    };
    let aim = |room: f64| level(room * (1.0 + LEAST_SHARE) / 2.0);
    let start = log2(ONE_BIT_BOUND) - aim(budget as f64);
    let search = Search::run(options, start, |options| {
        let (trial, fixed) = compress(options)?;
        let [used, room] = [trial.len, budget].map(|bytes| bytes.saturating_sub(fixed) as f64);
        let is_met = trial.len <= budget;
        let distance = level(used) - aim(room);
        let score = Score {
            reached: trial.len as f64,
            is_met,
            is_final: used >= LEAST_SHARE * room && used > 0.0 || options.bound.size() == 0.0,
            distance: if is_met {
                distance.min(0.0)
            } else {
                distance.max(1e-3)
            },
        };
        Ok((trial, score))
    })?;
    let Some((trial, score, bound)) = search.best else {
        let least = search.last_reached as u64;
        return Err(Error::budget_too_small(budget, least, values as usize));
    };
    let found = format!(
        "the bound for this budget is rel:{bound:e}, found in {} compression{}",
        search.trials,
        if search.trials == 1 { "" } else { "s" }
    );
    let note = match score.is_final {
        true if bound == 0.0 => {
            "the exact values fit the budget, so the archive is lossless".into()
        }
        true => found,
        false => format!("{found}; it leaves some of the budget, but no tighter bound fits"),
    };
    Ok(Found {
        trial,
        psnr: None,
        note: Some(note),
    })
}

/// Finds an archive whose PSNR is at least `decibels`, and little more.
///
/// `compress` makes a trial with a variant of `options`, and measures its PSNR. That is `None` if
/// the values are kept exact whatever the bound.
pub(crate) fn reach_psnr<S>(
    decibels: f64,
    options: &Options,
    mut compress: impl FnMut(&Options) -> Result<(Trial<S>, Option<f64>)>,
) -> Result<Found<S>> {
    let aim = decibels + MOST_EXCESS / 2.0;
    // Errors that are spread evenly within a bound have an RMS of that bound over the root of 3.
    let start = log2(3.0) / 2.0 - aim / DECIBELS_PER_OCTAVE;
    let mut exact_len = u64::MAX;
    let search = Search::run(options, start, |options| {
        let (trial, measured) = compress(options)?;
        // The last digits depend on the order in which threads add up the errors, and must not
        // steer the search.
        let psnr = measured.map_or(f64::INFINITY, |psnr| (psnr * 1e3).floor() / 1e3);
        if psnr == f64::INFINITY {
            exact_len = exact_len.min(trial.len);
        }
        let score = Score {
            reached: psnr,
            is_met: psnr >= decibels,
            is_final: psnr <= decibels + MOST_EXCESS || measured.is_none(),
            // An exact result says only that the bound may be looser.
            distance: match psnr {
                f64::INFINITY => 2.0,
                _ => (psnr - aim) / DECIBELS_PER_OCTAVE,
            },
        };
        Ok((trial, score))
    })?;
    let (trial, score, _) = search.best.expect("a lossless archive meets every PSNR");
    let note = (!score.is_final).then(|| match score.reached {
        f64::INFINITY => format!("only the exact values were found to reach {decibels} dB"),
        psnr => format!("no bound gives a PSNR nearer to {decibels} dB than {psnr:.2} dB"),
    });
    // Values that repeat can take fewer bytes exactly than nearly so.
    let note = note.or((exact_len < trial.len).then(|| {
        format!(
            "the exact values take only about {exact_len} bytes, so a bound of 0 may serve better"
        )
    }));
    Ok(Found {
        trial,
        psnr: Some(score.reached),
        note,
    })
}

/// The state of a search.
struct Search<S> {
    /// Of the trials that meet the objective, the nearest to it, with its relative bound.
    best: Option<(Trial<S>, Score, f64)>,
    /// What the latest trial reached.
    last_reached: f64,
    trials: usize,
}

impl<S> Search<S> {
    /// Calls `attempt` with variants of `options` until one is final or none is left to try.
    /// `start` is the logarithm of the first relative bound.
    fn run(
        options: &Options,
        start: f64,
        mut attempt: impl FnMut(&Options) -> Result<(Trial<S>, Score)>,
    ) -> Result<Self> {
        let mut search = Self {
            best: None,
            last_reached: 0.0,
            trials: 0,
        };
        // Follows a bracket from the argument `next` on, and returns whether a trial was final.
        let mut follow =
            |bracket: &mut Bracket, mut next: Option<f64>, setting: &dyn Fn(f64) -> (f64, f64)| {
                while let Some(at) = next {
                    let (bound, bound_share) = setting(at);
                    let (trial, score) = attempt(&Options {
                        bound: Bound::Relative(bound),
                        bound_share,
                        objective: None,
                        ..options.clone()
                    })?;
                    search.record(trial, score, bound);
                    if score.is_met && score.is_final {
                        return Ok(true);
                    }
                    let distance = score.distance.clamp(-MOST_DISTANCE, MOST_DISTANCE);
                    next = bracket.next_after(Point { at, distance });
                }
                Ok::<_, Error>(false)
            };
        let mut bounds = Bracket::new(LOSSLESS..=0.0, JUMP_WIDTH);
        let first = Some(start.clamp(LOSSLESS, 0.0));
        if !follow(&mut bounds, first, &|at| (relative_bound(at), 1.0))?
            && let Some(looser) = bounds.upper_end()
        {
            let mut shares = Bracket::new(LEAST_BOUND_SHARE..=0.0, SHARE_RESOLUTION);
            let first = shares.next_after(Point { at: 0.0, ..looser });
            let setting = |at| (relative_bound(looser.at), exp2(at));
            follow(&mut shares, first, &setting)?;
        }
        Ok(search)
    }

    fn record(&mut self, trial: Trial<S>, score: Score, bound: f64) {
        (self.trials, self.last_reached) = (self.trials + 1, score.reached);
        let rank = |score: &Score| {
            (
                !score.is_final,
                score.reached.is_infinite(),
                score.distance.abs(),
            )
        };
        if score.is_met
            && (self.best.as_ref()).is_none_or(|(_, best, _)| rank(&score) <= rank(best))
        {
            self.best = Some((trial, score, bound));
        }
    }
}

/// The relative bound with this binary `logarithm`, in three digits so that a user can type it.
fn relative_bound(logarithm: f64) -> f64 {
    match logarithm <= LOSSLESS {
        true => 0.0,
        false => format!("{:.2e}", exp2(logarithm)).parse().unwrap_or(1.0),
    }
}
