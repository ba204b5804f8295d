//! The values of a slice as rows and columns of real numbers, whatever their type and order.

use std::rc::Rc;

use anyhow::Result;
use ipcomp::{DType, Description, Input, Order, Plan, Region, Scalar};
use num_complex::Complex;

/// Gives the number at a position in storage order.
type Lookup = Box<dyn Fn(usize) -> f64>;

/// A retrieved slice, of which at most two axes are longer than 1. If only one is, it is a row.
pub struct Values {
    pub columns: usize,
    pub rows: usize,
    pub description: Description,
    retrieved: Lookup,
    /// The original's values, and the retrieved ones minus those, if the original was read.
    compared: Option<[Lookup; 2]>,
}

/// What a slice has at one point. A missing value is `None`.
pub struct Point {
    pub retrieved: Option<f64>,
    pub original: Option<f64>,
    /// The retrieved value minus the original, if neither is missing.
    pub difference: Option<f64>,
}

impl Values {
    /// Retrieves `plan`. With an `original`, it also reads the plan's region of that. Of a complex
    /// value it takes the real part.
    pub fn read(plan: &Plan, original: Option<(Input, &Region)>) -> Result<Self> {
        match plan.description().dtype {
            DType::F16 => Self::of_floats(plan, original, half::f16::to_f64),
            DType::F32 => Self::of_floats::<f32>(plan, original, f64::from),
            DType::I8 => Self::of_integers::<i8>(plan, original),
            DType::I16 => Self::of_integers::<i16>(plan, original),
            DType::I32 => Self::of_integers::<i32>(plan, original),
            DType::I64 => Self::of_integers::<i64>(plan, original),
            DType::U8 => Self::of_integers::<u8>(plan, original),
            DType::U16 => Self::of_integers::<u16>(plan, original),
            DType::U32 => Self::of_integers::<u32>(plan, original),
            DType::U64 => Self::of_integers::<u64>(plan, original),
            DType::C64 => Self::of_floats(plan, original, |value: Complex<f32>| value.re.into()),
            DType::C128 => Self::of_floats(plan, original, |value: Complex<f64>| value.re),
            _ => Self::of_floats::<f64>(plan, original, f64::from),
        }
    }

    fn of_floats<T: Scalar>(
        plan: &Plan,
        original: Option<(Input, &Region)>,
        real: fn(T) -> f64,
    ) -> Result<Self> {
        Self::of(plan, original, real, move |near, exact| {
            real(near) - real(exact)
        })
    }

    /// Large integers are rounded as floats, so their difference is taken first.
    fn of_integers<T: Scalar + Into<i128>>(
        plan: &Plan,
        original: Option<(Input, &Region)>,
    ) -> Result<Self> {
        let minus = |near: T, exact: T| (near.into() - exact.into()) as f64;
        Self::of(plan, original, |value: T| value.into() as f64, minus)
    }

    fn of<T: Scalar>(
        plan: &Plan,
        original: Option<(Input, &Region)>,
        real: fn(T) -> f64,
        minus: impl Fn(T, T) -> f64 + 'static,
    ) -> Result<Self> {
        let lookup = |values: Rc<Vec<T>>| -> Lookup { Box::new(move |place| real(values[place])) };
        let original = original.map(|(input, region)| input.read_region::<T>(region));
        let (original, retrieved) = (original.transpose()?, Rc::new(plan.to_vec::<T>()?));
        let compared = original.map(Rc::new).map(|exact| {
            let (original, near) = (lookup(exact.clone()), retrieved.clone());
            [
                original,
                Box::new(move |place| minus(near[place], exact[place])),
            ]
        });
        let description = plan.description();
        let mut sides = description.shape.iter().rev().filter(|&&length| length > 1);
        let [columns, rows] = [(); 2].map(|()| *sides.next().unwrap_or(&1));
        Ok(Self {
            columns,
            rows,
            description,
            retrieved: lookup(retrieved),
            compared,
        })
    }

    pub fn at(&self, row: usize, column: usize) -> Point {
        let place = match self.description.order {
            Order::Fortran => column * self.rows + row,
            _ => row * self.columns + column,
        };
        let valid = |values: &Lookup| {
            let is_valid =
                |value: &f64| value.is_finite() && !self.description.fills.contains(value);
            Some(values(place)).filter(is_valid)
        };
        let retrieved = valid(&self.retrieved);
        let original = (self.compared.as_ref()).and_then(|[original, _]| valid(original));
        let compared = (self.compared.as_ref()).filter(|_| retrieved.and(original).is_some());
        Point {
            retrieved,
            original,
            difference: compared.map(|[_, difference]| difference(place)),
        }
    }
}

impl Point {
    /// Whether the value is missing in just one of the retrieval and the original.
    pub fn is_mismatch(&self) -> bool {
        self.retrieved.is_some() != self.original.is_some()
    }
}
