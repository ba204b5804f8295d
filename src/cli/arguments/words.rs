//! The parsers of flags that take one of a few words.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use ipcomp::{DType, Effort, Minimize};

/// The words that `--effort` takes.
pub const EFFORTS: &[(&str, Effort)] = &[
    ("fast", Effort::Fast),
    ("default", Effort::Default),
    ("max", Effort::Max),
];

/// The words that `--minimize` takes.
pub const ERRORS: &[(&str, Minimize)] = &[("bound", Minimize::Bound), ("rmse", Minimize::Rmse)];

/// The parser of `--dtype`. The help lists our short names, and NumPy's long names work too.
pub fn dtypes() -> impl TypedValueParser<Value = DType> {
    let names = [
        ("f32", "float32"),
        ("f64", "float64"),
        ("f16", "float16"),
        ("i8", "int8"),
        ("i16", "int16"),
        ("i32", "int32"),
        ("i64", "int64"),
        ("u8", "uint8"),
        ("u16", "uint16"),
        ("u32", "uint32"),
        ("u64", "uint64"),
        ("c64", "complex64"),
        ("c128", "complex128"),
    ];
    let names = names.map(|(name, long)| PossibleValue::new(name).alias(long));
    PossibleValuesParser::new(names).try_map(|name| name.parse::<DType>())
}

/// A parser for one of the library's enums, from words that the help and completions can list.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(word, _)| *word)).try_map(|given| {
        let choice = choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&given));
        choice.map(|(_, value)| *value).ok_or("no such choice")
    })
}
