//! The terms of a chunk's error bound. docs/algorithm.md has the proof.

use crate::chunk::blocks::base::Predicted;
use crate::chunk::blocks::groups::Dropped;
use crate::chunk::blocks::quantize::Quantized;
use crate::container::Scale;
use crate::element::Float;
use crate::loader::BlockTable;
use crate::predictor::Norms;

pub(crate) struct Bounds {
    /// The chunk's table, without blocks yet.
    pub(crate) table: BlockTable,
    pub(crate) norms: Norms,
    /// By subband and number of planes dropped: W times the largest amount dropped.
    terms: Vec<Vec<f64>>,
    /// A sweep's rounding error, over the size of its values.
    rounding_growth: f64,
    core_bound: f64,
    /// What the predictor's error passed its bound by, and the arithmetic after the sweep.
    excess: f64,
    /// How far rounding can part a sweep that lacks planes from the linear map.
    sweep_rounding: f64,
}

impl Bounds {
    pub(crate) fn new<T: Float>(chunk: &Predicted<T>, quantized: &Quantized, finest: f64) -> Self {
        let (norms, extremes) = (chunk.scheme.norms(), quantized.tail.extremes);
        let terms = |subband: usize| {
            let (range, scale) = (
                &quantized.codes.summaries[subband].range,
                norms.subbands[subband] * chunk.step(subband),
            );
            // Running maxima, so that reading more never raises the bound.
            let term = |most: &mut f64, dropped| {
                *most = most.max(chunk.cut(subband, dropped).largest_loss(range) * scale);
                Some(*most)
            };
            (0..=chunk.subbands[subband].planes)
                .scan(0.0, term)
                .collect()
        };
        // Two sweeps round, the compressor's and the reader's. An addition is at most a value and
        // its prediction together.
        let rounding = norms.float_rounding(0..chunk.scheme.passes.len()) * f64::EPSILON;
        let rounding_growth = 2.0 * (1.0 + norms.largest_stencil) * rounding;
        let error = extremes.error.max(chunk.bound);
        let size = extremes.value.max(chunk.magnitude()) + error;
        let excess = error - chunk.bound + chunk.late_rounding(error);
        let sweep_rounding = rounding_growth * size;
        let [least, greatest] = chunk.output.range.map(T::widen);
        let scale = Scale::fine(finest);
        // Zeros of both signs span nothing, but a bound of 0 would promise their bits.
        let span = ((greatest - least) * (1.0 + f64::EPSILON)).max(f64::MIN_POSITIVE);
        let ceiling = scale.round_up(span.max(finest));
        // The factor keeps the floor above the tail's first bound, which is rounded up too.
        let floor = scale.round_up((chunk.bound * 1.005 + excess + sweep_rounding).min(1e300));
        Self {
            table: BlockTable {
                blocks: Vec::new(),
                floor,
                cast: scale.round_up(chunk.cast()),
                ceiling,
                finest,
                doublings: chunk.doublings(),
            },
            terms: (0..chunk.subbands.len()).map(terms).collect(),
            norms,
            rounding_growth,
            core_bound: chunk.bound,
            excess,
            sweep_rounding,
        }
    }

    /// W times delta over a group's subbands, with the rounding that grows with the error itself.
    /// Past the ceiling a term's size no longer matters.
    pub(crate) fn group_error<T: Float>(
        &self,
        chunk: &Predicted<T>,
        group: usize,
        dropped: &Dropped,
    ) -> f64 {
        let subbands = (0..self.terms.len()).filter(|&subband| chunk.group_of(subband) == group);
        let sum: f64 = subbands
            .map(|subband| self.terms[subband][dropped.most(subband)])
            .sum();
        let error = sum * (1.0 + 2.0 * self.rounding_growth);
        Scale::coarse(self.table.finest).round_up(error.min(self.table.ceiling))
    }

    /// The bound with all passes complete and `planes` of the tail.
    pub(crate) fn tail_bound(&self, planes: usize) -> f64 {
        self.on_output(self.core_bound / (1u64 << planes) as f64 + self.excess)
    }

    /// The bound on output that the index can state, given one before rounding to the type.
    pub(crate) fn on_output(&self, error: f64) -> f64 {
        Scale::fine(self.table.finest).round_up(
            self.table
                .after_cast(error)
                .max(self.table.finest)
                .min(self.table.ceiling),
        )
    }

    /// What the arithmetic of compressor and reader adds to errors of up to `peak`.
    pub(crate) fn arithmetic_error(&self, peak: f64) -> f64 {
        self.excess + self.sweep_rounding + 2.0 * self.rounding_growth * peak
    }
}
