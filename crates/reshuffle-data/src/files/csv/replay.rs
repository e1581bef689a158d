//! Reading a table more than once, even if it came through a pipe.

use std::{fs::File, io::Seek};

use super::{sheet::Sheet, typed::Typed};
use crate::files::{
    error::{Error, Result},
    input::{Input, Source, Text},
    options::Options,
};

/// A table that can be read again.
pub(super) enum Replay {
    Source(Source),
    Copy(String, File),
    #[cfg_attr(not(feature = "parquet"), allow(dead_code, reason = "only Parquet has types"))]
    Typed(Box<dyn Typed>),
}

impl Replay {
    pub(super) fn open(&self, stage: &'static str, options: &Options) -> Result<Sheet> {
        let text = match self {
            Self::Source(source) => Text::new(Input::open(source, stage, options)?, options)?,
            Self::Copy(name, file) => {
                let mut file = file.try_clone().map_err(Error::scratch)?;
                file.rewind().map_err(Error::scratch)?;
                Text::decoded(name.clone(), Box::new(file), options)
            }
            Self::Typed(table) => return Ok(Sheet::typed(table.reopen(stage), options)),
        };
        Sheet::open(text, None, options)
    }
}
