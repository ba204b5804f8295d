//! Turns a formula into a program: opens the fields that it names, and finds its dimensions.

use std::f64::consts::PI;

use super::dimensions::Dimensions;
use super::elementary::LARGEST_SMALL_POWER;
use super::field::Field;
use super::formula::{Binary, Formula, Kind, Reducer, Term, Unary};
use super::gradient::HIGHEST_ORDER;
use super::inputs::{Inputs, Origin, Values, spelled};
use super::program::{Derivative, Node, Operation, Program, Reduction};
use super::request::Request;
use super::span::{Axes, has_axis};
use crate::{Order, Result};

/// The program of `formula`, and the fields that it reads. The first field has the most axes.
pub(super) fn bind(
    formula: &Formula,
    inputs: &Inputs,
    request: &Request,
) -> Result<(Program, Vec<Field>)> {
    let mut named = Vec::new();
    find_variables(formula, &formula.root, inputs, request, &mut named)?;
    named.sort_by_key(|(_, _, origin)| std::cmp::Reverse(origin.dimensions().len()));
    let Some((_, _, first)) = named.first() else {
        let problem = "the formula has no variable; name at least one";
        return Err(formula.mistake(&formula.root, problem));
    };
    let mut dimensions = Dimensions::new(match &first.values {
        Values::Array(archive) => archive.description().order,
        Values::Variable(..) => Order::C,
    });
    let (first_rank, mut places) = (first.dimensions().len(), Vec::new());
    for (name, term, origin) in &named {
        let mistake = |problem| formula.mistake(term, format!("{} {problem}", spelled(name)));
        places.push((dimensions.add(&origin.dimensions(), first_rank)).map_err(mistake)?);
    }
    let mut binder = Binder {
        formula,
        request,
        dimensions,
        names: Vec::new(),
        fields: Vec::new(),
        reductions: Vec::new(),
    };
    for ((name, _, origin), places) in named.into_iter().zip(places) {
        let axes = places.iter().map(|&place| binder.dimensions.axis(place));
        binder.open(Name::Written(name), origin, axes.collect())?;
    }
    let program = Program {
        root: binder.node(&formula.root)?,
        dimensions: binder.dimensions,
        reductions: binder.reductions,
        thinning: None,
    };
    Ok((program, binder.fields))
}

/// Adds each variable within `term` to `named`, with the term where it first occurs.
fn find_variables<'a>(
    formula: &Formula,
    term: &'a Term,
    inputs: &Inputs,
    request: &Request,
    named: &mut Vec<(&'a str, &'a Term, Origin)>,
) -> Result<()> {
    if let Kind::Name(name) = &term.kind
        && named.iter().all(|(known, _, _)| known != name)
    {
        match inputs.find(name, request.cache.as_deref()) {
            Ok(origin) => named.push((name, term, origin)),
            Err(_) if name == "pi" => {}
            Err(problem) => return Err(formula.mistake(term, problem)),
        }
    }
    (term.operands().iter())
        .try_for_each(|operand| find_variables(formula, operand, inputs, request, named))
}

/// Why a field is read.
#[derive(PartialEq)]
enum Name<'a> {
    /// The formula has this name.
    Written(&'a str),
    /// A derivative along this axis needs its coordinates.
    Coordinates(usize),
}

struct Binder<'a> {
    formula: &'a Formula,
    request: &'a Request,
    dimensions: Dimensions,
    /// One for each of `fields`.
    names: Vec<Name<'a>>,
    fields: Vec<Field>,
    reductions: Vec<Reduction>,
}

impl<'a> Binder<'a> {
    fn open(&mut self, name: Name<'a>, origin: Origin, axes: Vec<usize>) -> Result<()> {
        let (rank, resources) = (self.dimensions.rank(), &self.request.resources);
        let mut field = Field::open(origin, axes, rank, resources)?;
        field.is_coordinate = matches!(name, Name::Coordinates(_));
        self.fields.push(field);
        self.names.push(name);
        Ok(())
    }

    fn field(&self, name: Name) -> Option<Node> {
        let field = self.names.iter().position(|known| *known == name)?;
        Some(Node {
            axes: self.fields[field].axes(),
            operation: Operation::Field(field),
        })
    }

    fn node(&mut self, term: &Term) -> Result<Node> {
        let operands = term.operands().iter().map(|operand| self.node(operand));
        let mut operands = operands.collect::<Result<Vec<_>>>()?.into_iter();
        let mut next = || {
            operands
                .next()
                .expect("the parser has counted the arguments")
        };
        Ok(match &term.kind {
            Kind::Number(number) => constant(*number),
            Kind::Name(name) => self.field(Name::Written(name)).unwrap_or(constant(PI)),
            Kind::Unary(function) => unary(*function, next()),
            Kind::Binary(operator) => {
                let first = next();
                operands.fold(first, |left, right| binary(*operator, left, right))
            }
            Kind::Diff => self.derivative(next(), &term.arguments[1])?,
            Kind::Reduce(reducer) => self.reduction(*reducer, next(), &term.arguments[1..])?,
        })
    }

    /// The one of `axes` that `term` names or counts.
    fn axis(&self, axes: Axes, term: &Term) -> Result<usize> {
        let listed = self.dimensions.listed(axes);
        let found = match (&term.kind, term.number()) {
            (Kind::Name(name), _) => {
                (listed.iter()).find(|&&axis| self.dimensions.name(axis) == Some(name))
            }
            (_, Some(number)) if number.fract() == 0.0 => {
                let place = if number < 0.0 {
                    number + listed.len() as f64
                } else {
                    number
                };
                listed.get(place as usize).filter(|_| place >= 0.0)
            }
            _ => None,
        };
        found.copied().ok_or_else(|| {
            let choice = |(place, &axis): (usize, &usize)| match self.dimensions.name(axis) {
                Some(name) => format!("{} ({place})", spelled(name)),
                None => place.to_string(),
            };
            let choices: Vec<_> = listed.iter().enumerate().map(choice).collect();
            let problem = match choices.is_empty() {
                true => "the value before this has no dimensions".into(),
                false => format!(
                    "expected a dimension's name or an axis number, one of: {}",
                    choices.join(", ")
                ),
            };
            self.formula.mistake(term, problem)
        })
    }

    fn derivative(&mut self, mut operand: Node, dimension: &Term) -> Result<Node> {
        let axis = self.axis(operand.axes, dimension)?;
        let length = self.dimensions.length(axis);
        if length < 2 {
            let problem = "this dimension has one point, and a derivative needs two";
            return Err(self.formula.mistake(dimension, problem));
        }
        if let Operation::Diff(inner) = &mut operand.operation
            && inner.axis == axis
            && inner.order < HIGHEST_ORDER
        {
            inner.order += 1;
            return Ok(operand);
        }
        if let (None, Some(name)) = (
            self.field(Name::Coordinates(axis)),
            self.dimensions.name(axis),
        ) {
            let mut along = (self.fields.iter()).filter(|field| has_axis(field.axes(), axis));
            if let Some(origin) = along.find_map(|field| field.origin.coordinate(name, length)) {
                self.open(Name::Coordinates(axis), origin, vec![axis])?;
            }
        }
        Ok(Node {
            axes: operand.axes,
            operation: Operation::Diff(Box::new(Derivative {
                operand,
                axis,
                length,
                order: 1,
                thinning: 1,
                coordinates: self.field(Name::Coordinates(axis)),
            })),
        })
    }

    /// Without any `dimensions`, all are reduced.
    fn reduction(&mut self, reducer: Reducer, operand: Node, dimensions: &[Term]) -> Result<Node> {
        let mut kept = if dimensions.is_empty() {
            0
        } else {
            operand.axes
        };
        for dimension in dimensions {
            let axis = self.axis(operand.axes, dimension)?;
            if !has_axis(kept, axis) {
                let problem = "this dimension is given twice; give it once";
                return Err(self.formula.mistake(dimension, problem));
            }
            kept &= !(1 << axis);
        }
        let reduction = Reduction {
            reducer,
            operand,
            kept,
        };
        let known = self.reductions.iter().position(|known| *known == reduction);
        let number = known.unwrap_or(self.reductions.len());
        self.reductions.extend(known.is_none().then_some(reduction));
        Ok(Node {
            axes: kept,
            operation: Operation::Reduced(number),
        })
    }
}

fn constant(number: f64) -> Node {
    Node {
        axes: 0,
        operation: Operation::Constant(number),
    }
}

fn unary(function: Unary, operand: Node) -> Node {
    if let (Unary::Negate, Operation::Constant(number)) = (function, &operand.operation) {
        return constant(-number);
    }
    Node {
        axes: operand.axes,
        operation: Operation::Unary(function, Box::new(operand)),
    }
}

/// A product of a value with itself becomes a square, which is known not to be negative. Common
/// powers get operations of their own, which are quicker.
fn binary(operator: Binary, left: Node, right: Node) -> Node {
    let is_small = |exponent: f64| {
        exponent.fract() == 0.0 && (1.0..=LARGEST_SMALL_POWER.into()).contains(&exponent.abs())
    };
    match (operator, &right.operation) {
        (Binary::Multiply, _) if left == right => unary(Unary::Square, left),
        (Binary::Power, Operation::Constant(2.0)) => unary(Unary::Square, left),
        (Binary::Power, Operation::Constant(0.5)) => unary(Unary::Sqrt, left),
        (Binary::Power, &Operation::Constant(exponent)) if is_small(exponent) => {
            let base = match exponent < 0.0 {
                true => binary(Binary::Divide, constant(1.0), left),
                false => left,
            };
            unary(Unary::Power(exponent.abs() as u8), base)
        }
        _ => Node {
            axes: left.axes | right.axes,
            operation: Operation::Binary(operator, Box::new([left, right])),
        },
    }
}
