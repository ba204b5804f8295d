//! A chunk's base block, which every retrieval reads: how to predict, and the coarsest points.

use std::ops::RangeInclusive;

use crate::chunk::values::logarithms::Logarithms;
use crate::chunk::values::numerals::Numerals;
use crate::chunk::values::output::Output;
use crate::chunk::values::overlay::Overlay;
use crate::chunk::values::precision::MAX_TAIL_PLANES;
use crate::coder::{MAX_PLANES, sparse};
use crate::description::MAX_AVOIDED;
use crate::element::{DType, Float};
use crate::error::{Error, Result};
use crate::grid::volume;
use crate::predictor::{MAX_CROSSES, Scheme};
use crate::wire::{Fields, Put};

/// Passes that end with at most this many points known are too small to pay for blocks.
const BASE_POINTS: usize = 96;
/// The fineness that leaves a pass with the chunk's own step.
pub(crate) const FULL_STEP: u8 = 128;

pub(crate) const VERBATIM: u8 = 0;
const CONSTANT: u8 = 1;
/// Version 1 has no crosses, and a group for each pass.
const PREDICTED_V1: u8 = 2;
const PREDICTED: u8 = 3;
/// Each of these precedes another kind: that the chunk is coded as `f32` or as `f64`, against its
/// type's habit; the remainders of 64-bit integers; that it is coded as logarithms; its
/// blank columns.
pub(crate) const AS_F32: u8 = 4;
pub(crate) const AS_F64: u8 = 5;
pub(crate) const REMAINDERS: u8 = 6;
const LOGARITHMS: u8 = 7;
pub(crate) const COLUMNS: u8 = 8;

pub(crate) enum Base<T> {
    Constant(T, Overlay<T>),
    Predicted(Box<Predicted<T>>),
}

/// A predicted chunk.
pub(crate) struct Predicted<T> {
    pub(crate) len: usize,
    pub(crate) overlay: Overlay<T>,
    pub(crate) output: Output<T>,
    pub(crate) scheme: Scheme,
    pub(crate) root: T,
    /// The error left when every pass is complete, which the tail's planes then halve.
    pub(crate) bound: f64,
    pub(crate) tail_planes: usize,
    pub(crate) tile_len: usize,
    /// The first pass of each group from 1 on.
    pub(crate) group_starts: Vec<usize>,
    pub(crate) subbands: Vec<SubbandCodes>,
    /// The codes of the first subbands, which have no planes.
    pub(crate) base_codes: Vec<Vec<i64>>,
}

/// How a subband's codes are stored.
#[derive(Clone, Copy, Default)]
pub(crate) struct SubbandCodes {
    /// Its step, in 128ths of the chunk's.
    pub(crate) fineness: u8,
    /// Of its lowest plane, against those of other subbands.
    pub(crate) worth: i64,
    pub(crate) planes: usize,
    pub(crate) dense_planes: usize,
}

/// How many passes have their codes in the base.
pub(crate) fn base_passes(scheme: &Scheme) -> usize {
    (scheme.passes).partition_point(|pass| pass.known_after() <= BASE_POINTS)
}

impl<T: Float> Predicted<T> {
    /// How many subbands have their codes in the base.
    pub(crate) fn base_subbands(&self) -> usize {
        let passes = base_passes(&self.scheme);
        (self.scheme.subbands).partition_point(|subband| subband.pass < passes)
    }

    pub(crate) fn magnitude(&self) -> f64 {
        self.output.range[1]
            .widen()
            .max(-self.output.range[0].widen())
    }

    /// A step short enough of twice the bound that rounding does not carry a value past it.
    pub(crate) fn step(&self, subband: usize) -> f64 {
        let fineness = self.subbands[subband].fineness;
        (self.bound - 2.0 * f64::spacing(self.magnitude())) * (f64::from(fineness) / 64.0)
    }

    pub(crate) fn steps(&self) -> Vec<f64> {
        (0..self.subbands.len())
            .map(|subband| self.step(subband))
            .collect()
    }

    /// What the arithmetic after the sweep can add to an error of up to `error`, before the cast.
    pub(crate) fn late_rounding(&self, error: f64) -> f64 {
        let widening = if T::DTYPE == DType::F32 {
            f64::spacing(self.magnitude() + error)
        } else {
            0.0
        };
        8.0 * f64::EPSILON * error + widening + self.output.detour()
    }

    /// What rounding to the element type can add.
    pub(crate) fn cast(&self) -> f64 {
        self.output.cast(self.magnitude())
    }

    /// The error on output, with the whole tail, of a value whose residual is within the bound.
    pub(crate) fn finest_error(&self) -> f64 {
        (self.bound / (1u64 << self.tail_planes) as f64
            + self.late_rounding(self.bound)
            + self.cast())
            * (1.0 + 1e-12)
    }

    pub(crate) fn to_bytes(&self, shape: &[usize]) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        if let Some(logarithms) = &self.output.logarithms {
            out.push(LOGARITHMS);
            logarithms.write(shape, &mut out);
        }
        out.push(PREDICTED);
        self.overlay.write(&mut out)?;
        out.put_count(self.output.avoided.len());
        let values = self
            .output
            .avoided
            .iter()
            .chain(&self.output.range)
            .chain([&self.root]);
        values.for_each(|&value| out.put_float(value));
        out.put_float(self.bound);
        out.extend([self.tail_planes as u8, self.tile_len.ilog2() as u8]);
        self.scheme.write(&mut out);
        out.put_sized(
            &self
                .group_starts
                .iter()
                .map(|&start| start as u8)
                .collect::<Vec<_>>(),
        );
        let coded = &self.subbands[self.base_subbands()..];
        put_differences(
            self.subbands.iter().map(|codes| codes.fineness.into()),
            &mut out,
        );
        put_differences(coded.iter().map(|codes| codes.worth), &mut out);
        put_differences(coded.iter().map(|codes| codes.planes as i64), &mut out);
        put_differences(
            coded.iter().map(|codes| codes.dense_planes as i64),
            &mut out,
        );
        sparse::encode_dense(&self.base_codes.concat(), &mut out);
        Ok(out)
    }

    fn read(fields: &mut Fields, shape: &[usize], kind: u8, numerals: Numerals) -> Result<Self> {
        let len = volume(shape);
        let overlay = Overlay::read(fields, shape)?;
        let avoided = (0..fields.count(MAX_AVOIDED, "fill count")?)
            .map(|_| fields.float())
            .collect::<Result<_>>()?;
        let output = Output {
            range: [fields.float()?, fields.float()?],
            avoided,
            numerals,
            logarithms: None,
        };
        let (root, bound) = (fields.float()?, fields.float()?);
        let tail_planes = fields.count(MAX_TAIL_PLANES, "tail")?;
        let tile_len = 1 << fields.count(24, "tile size")?;
        fields.require(tile_len >= 128 && len / tile_len <= 1 << 12, "tile size")?;
        let most_crosses = if kind == PREDICTED { MAX_CROSSES } else { 0 };
        let scheme = Scheme::read(shape, most_crosses, fields)?;
        let mut chunk = Self {
            len,
            overlay,
            output,
            root,
            bound,
            tail_planes,
            tile_len,
            group_starts: (base_passes(&scheme) + 1..scheme.passes.len()).collect(),
            subbands: vec![SubbandCodes::default(); scheme.subbands.len()],
            scheme,
            base_codes: Vec::new(),
        };
        if kind == PREDICTED {
            chunk.read_subbands(fields)?
        } else {
            chunk.read_subbands_v1(fields)?
        }
        let lens =
            (chunk.scheme.subbands[..chunk.base_subbands()].iter()).map(|subband| subband.len());
        let codes = sparse::decode_dense(fields.rest(), lens.clone().sum())
            .filter(|codes| codes.iter().all(|code| code.unsigned_abs() <= 1 << 50));
        let mut codes = codes
            .ok_or_else(|| fields.invalid("list of codes"))?
            .into_iter();
        chunk.base_codes = lens.map(|len| codes.by_ref().take(len).collect()).collect();
        Ok(chunk)
    }

    fn read_subbands(&mut self, fields: &mut Fields) -> Result<()> {
        let starts: Vec<_> = fields
            .sized()?
            .iter()
            .map(|&start| usize::from(start))
            .collect();
        let are_passes = starts.iter().all(|start| self.group_starts.contains(start));
        fields.require(are_passes && starts.is_sorted_by(|a, b| a < b), "group")?;
        self.group_starts = starts;
        let (count, in_base) = (self.subbands.len(), self.base_subbands());
        let finenesses = read_differences(fields, count, 0..=255)?;
        let worths = read_differences(fields, count - in_base, -(1 << 16)..=1 << 16)?;
        let planes = read_differences(fields, count - in_base, 0..=MAX_PLANES as i64)?;
        let dense_planes = read_differences(fields, count - in_base, 0..=MAX_PLANES as i64)?;
        for (codes, fineness) in self.subbands.iter_mut().zip(finenesses) {
            codes.fineness = fineness as u8;
        }
        for (at, codes) in self.subbands[in_base..].iter_mut().enumerate() {
            (codes.worth, codes.planes, codes.dense_planes) =
                (worths[at], planes[at] as usize, dense_planes[at] as usize);
        }
        Ok(())
    }

    fn read_subbands_v1(&mut self, fields: &mut Fields) -> Result<()> {
        for codes in &mut self.subbands {
            codes.fineness = fields.byte()?;
        }
        let in_base = self.base_subbands();
        for codes in &mut self.subbands[in_base..] {
            codes.planes = fields.count(MAX_PLANES, "plane count")?;
            codes.dense_planes = fields.count(MAX_PLANES, "plane count")?;
        }
        Ok(())
    }
}

/// Writes how far each number lies above the one before.
fn put_differences(numbers: impl Iterator<Item = i64>, out: &mut Vec<u8>) {
    let (mut last, mut bytes) = (0, Vec::new());
    let differences: Vec<_> = numbers
        .map(|number| number - std::mem::replace(&mut last, number))
        .collect();
    sparse::encode_dense(&differences, &mut bytes);
    out.put_sized(&bytes);
}

fn read_differences(
    fields: &mut Fields,
    count: usize,
    valid: RangeInclusive<i64>,
) -> Result<Vec<i64>> {
    let mut last = 0i64;
    let sum = |difference: i64| {
        last = last.saturating_add(difference);
        valid.contains(&last).then_some(last)
    };
    let differences = sparse::decode_dense(fields.sized()?, count);
    (differences.and_then(|all| all.into_iter().map(sum).collect()))
        .ok_or_else(|| fields.invalid("subband"))
}

pub(crate) fn constant_bytes<T: Float>(value: T, overlay: &Overlay<T>) -> Result<Vec<u8>> {
    let mut out = vec![CONSTANT];
    out.put_float(value);
    overlay.write(&mut out).map(|()| out)
}

impl<T: Float> Base<T> {
    /// `shape` has no axes of length 1.
    pub(crate) fn read(bytes: &[u8], shape: &[usize], numerals: Numerals) -> Result<Self> {
        let mut fields = Fields::new(bytes, "a base block");
        let (mut kind, mut logarithms) = (fields.byte()?, None);
        if kind == LOGARITHMS {
            logarithms = Some(Logarithms::read(&mut fields, shape, numerals)?);
            kind = fields.byte()?;
            fields.require(kind == PREDICTED, "chunk kind")?;
        }
        match kind {
            CONSTANT => {
                let base = Self::Constant(fields.float()?, Overlay::read(&mut fields, shape)?);
                fields.finish().map(|()| base)
            }
            PREDICTED_V1 | PREDICTED => {
                let mut chunk = Predicted::read(&mut fields, shape, kind, numerals)?;
                chunk.output.logarithms = logarithms;
                Ok(Self::Predicted(Box::new(chunk)))
            }
            VERBATIM | AS_F32..=COLUMNS => Err(fields.invalid("chunk kind")),
            kind => Err(Error::NewerFormat(format!("chunk kind {kind}"))),
        }
    }
}
