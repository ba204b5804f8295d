//! A formula as it was written: its syntax tree, and messages that point at a place in its text.

use std::fmt;
use std::str::FromStr;

use super::parser;
use crate::{Error, Result};

/// A formula whose syntax has been checked. Its names are looked up only when it is
/// [derived](super::derive).
///
/// It has variables, numbers, `pi`, the operators `+ - * / ^`, the functions `sqrt`, `abs`, `exp`,
/// `log`, `sin`, `cos`, `min`, `max` and `hypot`, the derivative `diff(f, DIM)`, and the reductions
/// `mean(f, DIM...)` and `sum(f, DIM...)`. It may be 4096 bytes long and 100 operations deep.
#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    pub(super) root: Term,
}

/// A node of the syntax tree.
#[derive(Clone, Debug)]
pub(super) struct Term {
    /// The offset in the text of the term's name, number or operator.
    pub(super) place: usize,
    pub(super) kind: Kind,
    pub(super) arguments: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name(String),
    Unary(Unary),
    /// `min`, `max` and `hypot` may have more than two arguments.
    Binary(Binary),
    /// The arguments after the first are dimensions, here and in a reduction.
    Diff,
    Reduce(Reducer),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unary {
    Negate,
    Square,
    /// A power with a small, whole exponent.
    Power(u8),
    Sqrt,
    Abs,
    Exp,
    Log,
    Sin,
    Cos,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Hypot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reducer {
    Mean,
    Sum,
}

impl Term {
    /// The number that this term spells, with any minus signs before it.
    pub(super) fn number(&self) -> Option<f64> {
        match self.kind {
            Kind::Number(number) => Some(number),
            Kind::Unary(Unary::Negate) => Some(-self.arguments[0].number()?),
            _ => None,
        }
    }

    /// The arguments that are values, as opposed to dimensions.
    pub(super) fn operands(&self) -> &[Term] {
        match self.kind {
            Kind::Diff | Kind::Reduce(_) => &self.arguments[..1],
            _ => &self.arguments,
        }
    }
}

impl Formula {
    /// The error for a mistake in `term`.
    pub(super) fn mistake(&self, term: &Term, problem: impl fmt::Display) -> Error {
        mistake(&self.text, term.place, problem)
    }
}

/// The error for a mistake at the byte `place` of `text`. Its second line shows the text around
/// that place, and its third points at it.
pub(super) fn mistake(text: &str, place: usize, problem: impl fmt::Display) -> Error {
    const CONTEXT: usize = 40;
    let column = text[..place].chars().count();
    let skipped = column.saturating_sub(CONTEXT);
    let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
    let shown = text.chars().skip(skipped).take(2 * CONTEXT).map(printable);
    Error::InvalidArgument(format!(
        "at character {} of the formula: {problem}\n  {}\n  {}^",
        column + 1,
        shown.collect::<String>(),
        " ".repeat(column - skipped),
    ))
}

impl FromStr for Formula {
    type Err = Error;

    /// Parses a formula such as `hypot(u, v) / sqrt(401.8 * T)`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`], which points at the place of the mistake.
    fn from_str(text: &str) -> Result<Self> {
        Ok(Self {
            root: crate::machine::guarded(|| parser::parse(text))?,
            text: text.into(),
        })
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
