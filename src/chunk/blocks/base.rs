//! A chunk's base block, which every retrieval reads: how to predict, and the coarsest points.

use crate::chunk::values::output::Output;
use crate::chunk::values::overlay::Overlay;
use crate::chunk::values::precision::MAX_TAIL_PLANES;
use crate::coder::negabinary::Cut;
use crate::coder::{MAX_PLANES, Planes, PlanesBuilder, Radix, sparse};
use crate::description::MAX_FILLS;
use crate::element::{DType, Float};
use crate::error::{Error, Result};
use crate::grid::squeeze;
use crate::grid::volume;
use crate::machine::memory::{reserve, zeroed_vec};
use crate::predictor::Scheme;
use crate::wire::{Fields, Put};

/// Passes that end with at most this many points known are too small to pay for blocks.
const BASE_POINTS: usize = 96;
/// The fineness that leaves a pass with the chunk's own step.
pub(crate) const FULL_STEP: u8 = 128;

const VERBATIM: u8 = 0;
const CONSTANT: u8 = 1;
const PREDICTED: u8 = 2;

pub(crate) enum Base<T> {
    /// Values that coding would not shrink.
    Verbatim(Vec<T>),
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
    pub(crate) passes: Vec<PassCodes>,
}

pub(crate) struct PassCodes {
    /// The pass's step, in 128ths of the chunk's.
    pub(crate) fineness: u8,
    pub(crate) dense_planes: usize,
    pub(crate) planes: Planes,
}

impl PassCodes {
    pub(crate) fn cut(&self, dropped: usize) -> Cut {
        Cut::new(dropped, self.dense_planes)
    }
}

impl<T: Float> Predicted<T> {
    /// The first pass with blocks of its own. It is group 0.
    pub(crate) fn first_group(&self) -> usize {
        self.scheme
            .passes
            .partition_point(|pass| pass.lattice.known_after() <= BASE_POINTS)
    }

    pub(crate) fn groups(&self) -> &[PassCodes] {
        &self.passes[self.first_group()..]
    }

    pub(crate) fn magnitude(&self) -> f64 {
        self.output.range[1]
            .widen()
            .max(-self.output.range[0].widen())
    }

    /// A step short enough of twice the bound that rounding does not carry a value past it.
    pub(crate) fn step(&self, fineness: u8) -> f64 {
        (self.bound - 2.0 * f64::spacing(self.magnitude())) * (f64::from(fineness) / 64.0)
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
        T::spacing(self.magnitude()) / 2.0
    }

    /// The error on output, with the whole tail, of a value whose residual is within the bound.
    pub(crate) fn finest_error(&self) -> f64 {
        (self.bound / (1u64 << self.tail_planes) as f64
            + self.late_rounding(self.bound)
            + self.cast())
            * (1.0 + 1e-12)
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut out = vec![PREDICTED];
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
        out.extend(self.passes.iter().map(|pass| pass.fineness));
        out.extend(
            self.groups()
                .iter()
                .flat_map(|group| [group.planes.count as u8, group.dense_planes as u8]),
        );
        let mut codes = Vec::new();
        for pass in &self.passes[..self.first_group()] {
            let tile = &pass.planes.tiles[0];
            let mut values = vec![0.0f64; tile.len];
            tile.values(Radix::MinusTwo, 0..pass.planes.count, 0, &mut values);
            codes.extend(values.into_iter().map(|code| code as i64));
        }
        sparse::encode_dense(&codes, &mut out);
        Ok(out)
    }

    fn read(fields: &mut Fields, shape: &[usize]) -> Result<Self> {
        let len = volume(shape);
        let overlay = Overlay::read(fields, len)?;
        let avoided = (0..fields.count(MAX_FILLS, "fill count")?)
            .map(|_| fields.float())
            .collect::<Result<_>>()?;
        let output = Output {
            range: [fields.float()?, fields.float()?],
            avoided,
        };
        let (root, bound) = (fields.float()?, fields.float()?);
        let tail_planes = fields.count(MAX_TAIL_PLANES, "tail")?;
        let tile_len = 1 << fields.count(24, "tile size")?;
        fields.require(tile_len >= 128 && len / tile_len <= 1 << 12, "tile size")?;
        let scheme = Scheme::read(&squeeze(shape), fields)?;
        let mut chunk = Self {
            len,
            overlay,
            output,
            scheme,
            root,
            bound,
            tail_planes,
            tile_len,
            passes: Vec::new(),
        };
        let (coarse, groups) = chunk.scheme.passes.split_at(chunk.first_group());
        let finenesses = fields.take(chunk.scheme.passes.len())?;
        let mut group_codes = Vec::new();
        for (pass, &fineness) in groups.iter().zip(&finenesses[coarse.len()..]) {
            let planes = Planes::unloaded(
                pass.lattice.len(),
                tile_len,
                fields.count(MAX_PLANES, "plane count")?,
            );
            group_codes.push(PassCodes {
                fineness,
                dense_planes: fields.count(MAX_PLANES, "plane count")?,
                planes,
            });
        }
        let count = coarse
            .last()
            .map_or(0, |pass| pass.lattice.known_after() - 1);
        let codes = sparse::decode_dense(fields.rest(), count)
            .filter(|codes| codes.iter().all(|code| code.unsigned_abs() <= 1 << 50));
        let mut codes = codes
            .ok_or_else(|| fields.invalid("list of codes"))?
            .into_iter();
        for (pass, &fineness) in coarse.iter().zip(finenesses) {
            let builder = PlanesBuilder::new(Radix::MinusTwo, pass.lattice.len(), tile_len);
            builder.store(
                0,
                &mut codes.by_ref().take(pass.lattice.len()).collect::<Vec<_>>(),
            );
            chunk.passes.push(PassCodes {
                fineness,
                dense_planes: 0,
                planes: builder.finish(0).0,
            });
        }
        chunk.passes.append(&mut group_codes);
        Ok(chunk)
    }
}

pub(crate) fn verbatim_bytes<T: Float>(values: &[T]) -> Vec<u8> {
    let mut out = vec![VERBATIM];
    reserve(&mut out, size_of_val(values));
    values.iter().for_each(|&value| out.put_float(value));
    out
}

pub(crate) fn constant_bytes<T: Float>(value: T, overlay: &Overlay<T>) -> Result<Vec<u8>> {
    let mut out = vec![CONSTANT];
    out.put_float(value);
    overlay.write(&mut out).map(|()| out)
}

impl<T: Float> Base<T> {
    pub(crate) fn read(bytes: &[u8], shape: &[usize]) -> Result<Self> {
        let (mut fields, len) = (Fields::new(bytes, "a base block"), volume(shape));
        let base = match fields.byte()? {
            VERBATIM => {
                fields.require(fields.rest().len() == len * size_of::<T>(), "length")?;
                let mut values = zeroed_vec(len);
                for value in &mut values {
                    *value = fields.float()?;
                }
                Self::Verbatim(values)
            }
            CONSTANT => Self::Constant(fields.float()?, Overlay::read(&mut fields, len)?),
            PREDICTED => {
                return Ok(Self::Predicted(Box::new(Predicted::read(
                    &mut fields,
                    shape,
                )?)));
            }
            kind => return Err(Error::NewerFormat(format!("chunk kind {kind}"))),
        };
        fields.finish().map(|()| base)
    }
}
