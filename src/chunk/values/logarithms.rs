//! A chunk under a pointwise bound is coded as logarithms of its magnitudes, times a unit.

use super::mask;
use super::numerals::Numerals;
use crate::description::MAX_AVOIDED;
use crate::element::Float;
use crate::error::Result;
use crate::pointwise::{ARITHMETIC_ERROR, exp};
use crate::wire::{Fields, Put};

const POSITIVE: u8 = 0;
const NEGATIVE: u8 = 1;
const MIXED: u8 = 2;

/// The way back from logarithms to values.
#[derive(Clone)]
pub(crate) struct Logarithms {
    pub(super) unit: f64,
    /// The least and greatest coded magnitude.
    pub(super) sizes: [f64; 2],
    pub(super) numerals: Numerals,
    pub(super) avoided: Vec<f64>,
    pub(super) signs: Signs,
}

#[derive(Clone)]
pub(super) enum Signs {
    /// Whether they are negative.
    Alike(bool),
    Mixed(Vec<bool>),
}

impl Logarithms {
    /// The only value that is coded, if there is just one.
    pub(super) fn constant(&self) -> Option<f64> {
        match (&self.signs, self.sizes) {
            (&Signs::Alike(is_negative), [size, greatest]) if size == greatest => {
                Some(if is_negative { -size } else { size })
            }
            _ => None,
        }
    }

    /// The most that rounding to the type moves a logarithm. It also at most doubles an error.
    pub(crate) fn cast(&self) -> f64 {
        let relative = match self.numerals {
            Numerals::Integers => (1.0 / self.sizes[0]).max(f64::EPSILON),
            floats => floats.spacing(1.0),
        };
        self.unit * relative * (0.5 + 2.0 * self.avoided.len() as f64)
    }

    /// What the arithmetic adds, and that the nearest float is not quite the nearest by ratio.
    pub(crate) fn slack(&self) -> f64 {
        let spacing = match self.numerals {
            Numerals::Integers => 0.0,
            floats => floats.spacing(1.0),
        };
        self.unit * (ARITHMETIC_ERROR + spacing * spacing)
    }

    /// Below this error in a logarithm, it is cheaper to make the values exact.
    pub(crate) fn least_bound(&self) -> f64 {
        let spacing = self.numerals.spacing(self.sizes[1]) / self.sizes[1];
        self.unit * (spacing / 4.0).max(16.0 * ARITHMETIC_ERROR)
    }

    /// Turns the logarithms from position `first` on into values.
    pub(crate) fn restore<T: Float>(&self, first: usize, values: &mut [T]) {
        let ([least, greatest], per_unit) = (self.sizes, 1.0 / self.unit);
        for value in values.iter_mut() {
            *value = T::narrow(exp(value.widen() * per_unit).max(least).min(greatest));
        }
        for (place, slot) in (first..).zip(values) {
            let is_negative = match &self.signs {
                Signs::Alike(all) => *all,
                Signs::Mixed(each) => each[place],
            };
            *slot = T::narrow(self.round(slot.widen() * if is_negative { -1.0 } else { 1.0 }));
        }
    }

    #[inline]
    fn round(&self, value: f64) -> f64 {
        let nearest = self.numerals.nearest(value);
        let [below, above] = match self.numerals {
            Numerals::Integers if self.avoided.is_empty() => [value.floor(), value.ceil()],
            Numerals::Integers => self.numerals.around(value, &self.avoided),
            _ if self.avoided.contains(&nearest) => self.numerals.around(value, &self.avoided),
            _ => return nearest,
        };
        // The original is on one side, so that side has a number within the ends.
        let distance = |number: f64| match number / value {
            ratio if ratio > 0.0 && (self.sizes[0]..=self.sizes[1]).contains(&number.abs()) => {
                ratio.max(1.0 / ratio)
            }
            _ => f64::INFINITY,
        };
        if distance(below) < distance(above) {
            below
        } else {
            above
        }
    }

    pub(crate) fn write(&self, shape: &[usize], out: &mut Vec<u8>) {
        out.put_count(self.avoided.len());
        let numbers = self.avoided.iter().chain(&self.sizes).chain([&self.unit]);
        numbers.for_each(|&number| out.put_float(number));
        match &self.signs {
            Signs::Alike(false) => out.push(POSITIVE),
            Signs::Alike(true) => out.push(NEGATIVE),
            Signs::Mixed(each) => {
                out.push(MIXED);
                mask::write(each, shape, out);
            }
        }
    }

    pub(crate) fn read(fields: &mut Fields, shape: &[usize], numerals: Numerals) -> Result<Self> {
        let avoided = (0..fields.count(MAX_AVOIDED, "fill count")?).map(|_| fields.float());
        Ok(Self {
            avoided: avoided.collect::<Result<_>>()?,
            sizes: [fields.float()?, fields.float()?],
            unit: fields.float()?,
            numerals,
            signs: match fields.byte()? {
                POSITIVE => Signs::Alike(false),
                NEGATIVE => Signs::Alike(true),
                MIXED => Signs::Mixed(mask::read(fields, shape)?),
                _ => return Err(fields.invalid("kind of signs")),
            },
        })
    }
}
