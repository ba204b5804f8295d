//! The value of `--chunk`: a whole shape such as `1x180x360`, or some sides by name, as in
//! `time=1`.

use ipcomp::Options;

/// What the user has asked of the chunks.
#[derive(Clone)]
pub enum ChunkFlag {
    /// The length along every axis.
    Shape(Vec<usize>),
    /// The lengths along the dimensions with these names.
    Sides(Vec<(String, usize)>),
}

pub fn parse(text: &str) -> Result<ChunkFlag, String> {
    if !text.contains('=') {
        let shape = ipcomp::parse_shape(text).map_err(|error| error.to_string())?;
        return Ok(ChunkFlag::Shape(shape));
    }
    let side = |entry: &str| {
        let (name, length) = entry.rsplit_once('=')?;
        let length = length.trim().parse().ok().filter(|&length| length > 0)?;
        Some((name.trim().to_owned(), length))
    };
    let sides: Option<_> = text.split(',').map(side).collect();
    sides.map(ChunkFlag::Sides).ok_or_else(|| {
        "give NAME=LENGTH with a positive length for some dimensions, as in time=1,lat=90".into()
    })
}

impl ChunkFlag {
    pub fn apply_to(self, options: &mut Options) {
        match self {
            Self::Shape(shape) => options.chunk = Some(shape),
            Self::Sides(sides) => options.chunk_sides = sides,
        }
    }
}
