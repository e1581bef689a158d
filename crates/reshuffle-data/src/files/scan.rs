//! Hands each source to the parser of its format.

use super::{
    error::{Error, Result},
    input::{Input, Kind, Source, Text},
    intake::{Findings, Intake},
    libsvm,
    options::Format,
    store,
};

/// Passes every row of `sources` through `intake`. `first` is the first source, if already open.
pub(crate) fn scan(
    sources: &[Source],
    mut first: Option<Input>,
    mut intake: Intake<'_>,
) -> Result<Findings> {
    let options = intake.options;
    if sources.is_empty() {
        return Err(Error::invalid("data", "no file was given"));
    }
    #[cfg(feature = "csv")]
    let mut tables = super::csv::Tables::default();
    for source in sources {
        let input = first.take().map_or_else(|| Input::open(source, "reading", options), Ok)?;
        match input.kind() {
            Kind::Store => store::scan(input, &mut intake)?,
            #[cfg(feature = "numpy")]
            Kind::Npy | Kind::Zip => super::numpy::scan(input, &mut intake)?,
            #[cfg(not(feature = "numpy"))]
            Kind::Npy | Kind::Zip => return Err(super::input::not_built(source, "numpy")),
            #[cfg(feature = "parquet")]
            Kind::Parquet => tables.add_parquet(input, &mut intake)?,
            #[cfg(not(feature = "parquet"))]
            Kind::Parquet => return Err(super::input::not_built(source, "parquet")),
            Kind::Text => {
                let mut text = Text::new(input, options)?;
                if text.head()?.trim().is_empty() && text.is_exhausted() {
                    intake.found.origin.name = source.to_string();
                    intake.note("has no rows");
                    continue;
                }
                let expects_table = intake.model.is_some_and(|model| model.table().is_some());
                let format = match options.format {
                    Some(format) => format,
                    None if libsvm::recognises(text.head()?, expects_table) => Format::Libsvm,
                    None => Format::Csv,
                };
                match format {
                    Format::Libsvm => libsvm::scan(text, &mut intake)?,
                    #[cfg(feature = "csv")]
                    Format::Csv => tables.add(source, text, &mut intake)?,
                    #[cfg(not(feature = "csv"))]
                    Format::Csv => return Err(super::input::not_built(source, "csv")),
                }
            }
        }
    }
    #[cfg(feature = "csv")]
    tables.finish(&mut intake)?;
    intake.finish()
}
