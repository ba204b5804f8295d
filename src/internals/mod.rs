//! Hooks for the benchmarks in `benches/`. They are no part of the API and may change at any time.

use std::hint::black_box;

use crate::chunk::{Exclusions, Parameters, Survey};
use crate::coder::negabinary::Cut;
use crate::coder::unit::{Modelling, TileCoder, Unit};
use crate::coder::{Planes, PlanesBuilder, Radix};
use crate::machine::scratch::Scratch;
use crate::predictor::{Scheme, Sweep, tune};
use crate::{Bound, DType, Description, Effort, Options, Result};

const TILE_LEN: usize = 1 << 18;

/// The default options, then the same with one technique taken out at a time.
pub fn ablations(bound: Bound) -> Vec<(&'static str, Options)> {
    let all = Effort::Default.parameters();
    let mut unpatched = all;
    unpatched
        .plans
        .iter_mut()
        .for_each(|plans| plans.patch_share = 0.0);
    let no_adaptive = Parameters {
        adaptive_per_value: 0.0,
        adaptive_per_array: 0.0,
        ..all
    };
    let no_context = Parameters {
        modelling: Modelling::Planes,
        ..no_adaptive
    };
    let bare = Parameters {
        adapts_stencils: false,
        coarse_tightening: 0.0,
        tail_allowance: -1.0,
        plans: None,
        ..no_context
    };
    let variants = [
        ("nothing", all),
        (
            "chosen stencils and axis order",
            Parameters {
                adapts_stencils: false,
                ..all
            },
        ),
        (
            "finer steps on coarse passes",
            Parameters {
                coarse_tightening: 0.0,
                ..all
            },
        ),
        (
            "raw tail",
            Parameters {
                tail_allowance: -1.0,
                ..all
            },
        ),
        ("patches", unpatched),
        (
            "measured plans, with their patches",
            Parameters { plans: None, ..all },
        ),
        ("adaptive codec", no_adaptive),
        ("all context coding", no_context),
        ("all of these", bare),
    ];
    variants
        .map(|(name, parameters)| {
            (
                name,
                Options {
                    parameters: Some(parameters),
                    ..Options::new(bound)
                },
            )
        })
        .into()
}

/// An array's codes, from which each stage can run alone.
pub struct Stages<'a> {
    values: &'a [f64],
    shape: &'a [usize],
    step: f64,
    scheme: Scheme,
    passes: Vec<Planes>,
}

/// The units of every tile of every pass.
pub struct Coded(Vec<Vec<Vec<Unit>>>);

impl<'a> Stages<'a> {
    /// Unless it `adapts`, the predictor is the paper's.
    pub fn new(values: &'a [f64], shape: &'a [usize], bound: f64, adapts: bool) -> Result<Self> {
        let scheme = tune(
            values,
            shape,
            2.0 * bound,
            Effort::Default.parameters().sampling,
            adapts,
        )?
        .scheme;
        let mut stages = Self {
            values,
            shape,
            step: 2.0 * bound,
            scheme,
            passes: Vec::new(),
        };
        stages.passes = stages.quantized();
        Ok(stages)
    }

    pub fn survey(&self) {
        black_box(Survey::of(
            self.values,
            &Exclusions::of(&Description::new(self.shape, DType::F64)),
        ));
    }

    pub fn tune(&self) {
        black_box(
            tune(
                self.values,
                self.shape,
                self.step,
                Effort::Default.parameters().sampling,
                true,
            )
            .is_ok(),
        );
    }

    pub fn predict(&self) {
        self.sweep(&|_, _, _| ());
    }

    /// Predicts, quantizes and transposes.
    pub fn quantize(&self) {
        black_box(self.quantized());
    }

    /// Transposes back, and predicts.
    pub fn reconstruct(&self) {
        self.sweep(&|pass, first, values| {
            for (tile, first, values) in self.passes[pass].by_tile(first, values) {
                Cut::new(0, 0).add_estimates(
                    &self.passes[pass].tiles[tile],
                    first,
                    self.step,
                    values,
                );
            }
        });
    }

    /// Codes every plane as `effort` does most of them.
    pub fn encode(&self, effort: Effort) -> Coded {
        let modelling = effort.parameters().modelling;
        let passes = self
            .scheme
            .passes
            .iter()
            .zip(&self.passes)
            .map(|(pass, planes)| {
                let tiles = planes.tiles.iter().map(|tile| {
                    let mut coder = TileCoder::new(&pass.lattice.shape);
                    (0..planes.count)
                        .rev()
                        .map(|digit| coder.encode(tile, digit, modelling, None))
                        .collect()
                });
                tiles.collect()
            });
        Coded(passes.collect())
    }

    pub fn decode(&self, coded: &Coded) {
        for ((pass, planes), tiles) in self.scheme.passes.iter().zip(&self.passes).zip(&coded.0) {
            let empty = Planes::unloaded(pass.lattice.len(), TILE_LEN, planes.count);
            for (mut tile, units) in empty.tiles.into_iter().zip(tiles) {
                let mut coder = TileCoder::new(&pass.lattice.shape);
                for Unit { codec, bytes } in units {
                    black_box(coder.decode(
                        &mut tile,
                        &Unit {
                            codec: *codec,
                            bytes,
                        },
                        &[],
                    ));
                }
            }
        }
    }

    /// The summed entropy of all planes in bits per value, each plane XORed with `prefix` above it.
    pub fn plane_entropy(&self, prefix: usize) -> f64 {
        let mut bits = 0.0;
        for (pass, planes) in self.scheme.passes.iter().zip(&self.passes) {
            for digit in 0..planes.count {
                let ones = planes.tiles.iter().flat_map(|tile| {
                    let mixed = move |word: usize| {
                        tile.planes[digit..]
                            .iter()
                            .take(prefix + 1)
                            .fold(0, |all, plane| all ^ plane.get(word).unwrap_or(&0))
                    };
                    (0..tile.words()).map(move |word| f64::from(mixed(word).count_ones()))
                });
                let len = pass.lattice.len() as f64;
                let share = ones.sum::<f64>() / len;
                bits -= len
                    * [share, 1.0 - share]
                        .iter()
                        .filter(|&&p| p > 0.0)
                        .map(|p| p * p.log2())
                        .sum::<f64>();
            }
        }
        bits / self.values.len() as f64
    }

    fn quantized(&self) -> Vec<Planes> {
        let builders: Vec<_> = self
            .scheme
            .passes
            .iter()
            .map(|pass| PlanesBuilder::new(Radix::MinusTwo, pass.lattice.len(), TILE_LEN))
            .collect();
        self.sweep(&|pass, first, predictions| {
            let mut codes = Scratch::new(predictions.len());
            self.scheme
                .quantize(self.values, pass, first, self.step, predictions, &mut codes);
            builders[pass].store(first, &mut codes);
        });
        builders
            .into_iter()
            .map(|builder| builder.finish(0).0)
            .collect()
    }

    fn sweep(&self, correct: &(dyn Fn(usize, usize, &mut [f64]) + Sync)) {
        let sweep = Sweep {
            scheme: &self.scheme,
            root: self.values[0],
            correct,
        };
        sweep.visit(&|_, values| {
            black_box(values);
        });
    }
}
