//! `--report`: the results as a page, or as one figure.

use std::path::PathBuf;

use azen_report::Entry;
use clap::ValueHint;
use model_file::{Diagnostic, Model};
use obs_automaton::Construction;

use crate::console;
use crate::files::OutputFile;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct ReportOption {
    /// Write a page with the verdicts and pictures; FILE.svg gets the phase portrait of one spec
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,
}

/// A report that is to be written once the results are there.
pub(crate) struct ReportFile {
    file: OutputFile,
    is_figure: bool,
}

impl ReportOption {
    /// Checks the request, if there is one, for so many specs.
    pub(crate) fn open(
        &self,
        inputs: &[PathBuf],
        specs: usize,
    ) -> Result<Option<ReportFile>, Diagnostic> {
        let Some(path) = &self.report else {
            return Ok(None);
        };
        let extension = path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase());
        let is_figure = extension.as_deref() == Some("svg");
        if let Some(other) =
            extension.filter(|known| !["svg", "html", "htm"].contains(&known.as_str()))
        {
            console::note(format_args!(
                "warning: `{}` will hold HTML, since there is no `.{other}` report; name it `.html`, or `.svg` for one figure",
                path.display()
            ));
        }
        if is_figure && specs > 1 {
            let error =
                Diagnostic::error(format!("an SVG file shows one spec, but there are {specs}"));
            return Err(error.with_help("choose one with `--spec`, or write a page to `FILE.html`"));
        }
        Ok(Some(ReportFile {
            file: OutputFile::new(path, inputs)?,
            is_figure,
        }))
    }
}

impl ReportFile {
    pub(crate) fn write<'a>(
        &self,
        model: &'a Model,
        entries: impl Iterator<Item = Entry<'a>>,
        construction: Construction,
    ) -> Result<(), Diagnostic> {
        let _phase = tracing::info_span!("report").entered();
        let report = azen_results::report(model, entries, construction);
        let text = if self.is_figure {
            report.portrait_svg(0)
        } else {
            Some(report.to_html())
        };
        text.map_or(Ok(()), |text| {
            self.file.write(|out| out.write_all(text.as_bytes()))
        })
    }
}
