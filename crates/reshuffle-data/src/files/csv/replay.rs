//! Reading a table more than once, even if it came through a pipe.

use std::{fs::File, io::Seek};

use crate::files::{
    error::{Error, Result},
    input::{Input, Source, Text},
    options::Options,
};

/// A table that can be read again.
pub(super) enum Replay {
    Source(Source),
    Copy(String, File),
}

impl Replay {
    pub(super) fn open(&self, stage: &'static str, options: &Options) -> Result<Text> {
        match self {
            Self::Source(source) => Text::new(Input::open(source, stage, options)?, options),
            Self::Copy(name, file) => {
                let mut file = file.try_clone().map_err(Error::scratch)?;
                file.rewind().map_err(Error::scratch)?;
                Ok(Text::decoded(name.clone(), Box::new(file), options))
            }
        }
    }
}
