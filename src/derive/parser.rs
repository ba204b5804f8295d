//! Parses the text of a formula by recursive descent. Operators bind as they do in Python, so that
//! `-x^2` is `-(x^2)` and `2^3^2` is `2^(3^2)`.

use super::formula::{Binary, Kind, Reducer, Term, Unary, mistake};
use crate::{Error, Result};

const MAX_BYTES: usize = 4096;
/// The limit on nesting, which keeps every walk over the tree within a thread's stack.
const MAX_DEPTH: usize = 100;

const FUNCTIONS: [(&str, Kind); 12] = [
    ("sqrt", Kind::Unary(Unary::Sqrt)),
    ("abs", Kind::Unary(Unary::Abs)),
    ("exp", Kind::Unary(Unary::Exp)),
    ("log", Kind::Unary(Unary::Log)),
    ("sin", Kind::Unary(Unary::Sin)),
    ("cos", Kind::Unary(Unary::Cos)),
    ("min", Kind::Binary(Binary::Min)),
    ("max", Kind::Binary(Binary::Max)),
    ("hypot", Kind::Binary(Binary::Hypot)),
    ("diff", Kind::Diff),
    ("mean", Kind::Reduce(Reducer::Mean)),
    ("sum", Kind::Reduce(Reducer::Sum)),
];

pub(super) fn parse(text: &str) -> Result<Term> {
    if text.len() > MAX_BYTES {
        return Err(Error::InvalidArgument(format!(
            "the formula has {} bytes; shorten it to {MAX_BYTES}",
            text.len()
        )));
    }
    let mut parser = Parser {
        text,
        place: 0,
        nesting: 0,
    };
    let term = parser.sum()?;
    match parser.peek() {
        None => Ok(term),
        Some(')') => Err(parser.mistake("this ')' closes nothing")),
        Some(_) => Err(parser.mistake("expected one of the operators + - * / ^")),
    }
}

/// The number of operations on the longest way from `term` to a name or number.
fn depth(term: &Term) -> usize {
    // A function of many arguments is evaluated as a chain of functions of two.
    let own = term.operands().len().saturating_sub(1).max(1);
    let deepest = term.arguments.iter().map(depth).max();
    deepest.map_or(0, |deepest| deepest + own)
}

struct Parser<'a> {
    text: &'a str,
    /// The offset of the first byte that has not been parsed.
    place: usize,
    /// How many calls of `signed` are under way. Every recursion passes through it.
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.place..]
    }

    fn mistake(&self, problem: &str) -> Error {
        mistake(self.text, self.place, problem)
    }

    fn too_deep(&self, place: usize) -> Error {
        let problem = format!("it is more than {MAX_DEPTH} operations deep; simplify it");
        mistake(self.text, place, problem)
    }

    /// Skips white space, and returns the next character without taking it.
    fn peek(&mut self) -> Option<char> {
        self.place = self.text.len() - self.rest().trim_start().len();
        self.rest().chars().next()
    }

    /// Takes `symbol` if it comes next, and returns its place.
    fn take(&mut self, symbol: &str) -> Option<usize> {
        self.peek();
        let place = self.rest().starts_with(symbol).then_some(self.place)?;
        self.place += symbol.len();
        Some(place)
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let len = rest.len() - rest.trim_start_matches(belongs).len();
        self.place += len;
        &rest[..len]
    }

    fn term(&self, place: usize, kind: Kind, arguments: Vec<Term>) -> Result<Term> {
        let term = Term {
            place,
            kind,
            arguments,
        };
        match depth(&term) > MAX_DEPTH {
            true => Err(self.too_deep(place)),
            false => Ok(term),
        }
    }

    /// Parses operands that are joined by either of two `operators`, from left to right.
    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Result<Term>,
    ) -> Result<Term> {
        let mut left = operand(self)?;
        while let Some((place, operator)) =
            (operators.iter()).find_map(|&(symbol, operator)| Some((self.take(symbol)?, operator)))
        {
            let right = operand(self)?;
            left = self.term(place, Kind::Binary(operator), vec![left, right])?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Term> {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Term> {
        let operators = [("*", Binary::Multiply), ("/", Binary::Divide)];
        self.chain(operators, Self::signed)
    }

    fn signed(&mut self) -> Result<Term> {
        if self.nesting > MAX_DEPTH {
            return Err(self.too_deep(self.place));
        }
        self.nesting += 1;
        let term = if let Some(place) = self.take("-") {
            let operand = self.signed()?;
            self.term(place, Kind::Unary(Unary::Negate), vec![operand])
        } else if self.take("+").is_some() {
            self.signed()
        } else {
            self.power()
        };
        self.nesting -= 1;
        term
    }

    fn power(&mut self) -> Result<Term> {
        let base = self.atom()?;
        let Some(place) = self.take("^").or_else(|| self.take("**")) else {
            return Ok(base);
        };
        let exponent = self.signed()?;
        self.term(place, Kind::Binary(Binary::Power), vec![base, exponent])
    }

    fn atom(&mut self) -> Result<Term> {
        let next = self.peek();
        let place = self.place;
        match next {
            Some('(') => {
                self.place += 1;
                let term = self.sum()?;
                self.close(place, "expected an operator or ')'")?;
                Ok(term)
            }
            Some('0'..='9' | '.') => self.number(),
            Some(quote @ ('\'' | '"')) => {
                let Some((name, _)) = self.rest()[1..].split_once(quote) else {
                    return Err(self.mistake("this quote is never closed"));
                };
                self.place += name.len() + 2;
                self.term(place, Kind::Name(name.into()), Vec::new())
            }
            Some(letter) if letter.is_alphabetic() || letter == '_' => {
                let name = self.take_while(|letter| letter.is_alphanumeric() || letter == '_');
                match self.take("(") {
                    Some(opening) => self.call(name, place, opening),
                    None => self.term(place, Kind::Name(name.into()), Vec::new()),
                }
            }
            _ => Err(self.mistake("expected a name, a number or '('")),
        }
    }

    /// Takes the parenthesis that closes the one at `opening`.
    fn close(&mut self, opening: usize, problem: &str) -> Result<()> {
        match (self.take(")"), self.peek()) {
            (Some(_), _) => Ok(()),
            (None, Some(_)) => Err(self.mistake(problem)),
            (None, None) => Err(mistake(self.text, opening, "this '(' is never closed")),
        }
    }

    fn number(&mut self) -> Result<Term> {
        let place = self.place;
        self.take_while(|letter| letter.is_ascii_digit() || letter == '.');
        if self.rest().starts_with(['e', 'E']) {
            self.place += 1;
            self.place += usize::from(self.rest().starts_with(['+', '-']));
            self.take_while(|letter| letter.is_ascii_digit());
        }
        let problem = match self.text[place..self.place].parse::<f64>() {
            Ok(number) if number.is_finite() => {
                return self.term(place, Kind::Number(number), Vec::new());
            }
            Ok(_) => "this number is too large for f64",
            Err(_) => "expected a number such as 2, 0.5 or 1e-3",
        };
        Err(mistake(self.text, place, problem))
    }

    /// Parses the arguments of the function `name`, whose `opening` parenthesis has been taken.
    fn call(&mut self, name: &str, place: usize, opening: usize) -> Result<Term> {
        let Some((_, kind)) = FUNCTIONS.into_iter().find(|function| function.0 == name) else {
            let known = FUNCTIONS.map(|function| function.0).join(", ");
            let problem = format!("there is no function {name}; the functions are {known}");
            return Err(mistake(self.text, place, problem));
        };
        let mut arguments = vec![self.sum()?];
        while self.take(",").is_some() {
            arguments.push(self.sum()?);
        }
        self.close(opening, "expected an operator, ',' or ')'")?;
        let wanted = match (&kind, arguments.len()) {
            (Kind::Unary(_), 2..) => "one argument",
            (Kind::Binary(_), 1) => "two or more arguments, which it combines point by point",
            (Kind::Diff, 1 | 3..) => "a value and one dimension, as in diff(T, lat)",
            _ => return self.term(place, kind, arguments),
        };
        Err(mistake(self.text, place, format!("{name} takes {wanted}")))
    }
}
