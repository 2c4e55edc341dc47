//! Input files, and output files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use model_file::{Diagnostic, Model, Source};
use obs_verify::{Controller, System};
use tempfile::NamedTempFile;

use crate::console;

/// Reads a text file, or standard input for `-`.
pub(crate) fn read_text(path: &Path) -> Result<Source, Diagnostic> {
    if path == Path::new("-") {
        Source::read("<stdin>", io::stdin())
    } else {
        Source::load(path)
    }
}

/// Reads a model and shows its warnings.
pub(crate) fn read_model(path: &Path) -> Result<Model, Diagnostic> {
    let _phase = tracing::info_span!("read").entered();
    let model = Model::from_source(&read_text(path)?)?;
    console::warn(model.warnings());
    Ok(model)
}

/// Reads a controller, which must have been made for this system.
pub(crate) fn read_controller(path: &Path, system: &System) -> Result<Controller, Diagnostic> {
    let _phase = tracing::info_span!("read controller").entered();
    let failed = |cause: &dyn std::fmt::Display| {
        Diagnostic::error(format!("cannot use `{}`: {cause}", path.display()))
    };
    let text = fs::read(path).map_err(|cause| failed(&cause))?;
    Controller::read(text, system).map_err(|cause| failed(&cause))
}

/// A file that is to be written. Make it before long work, so that a bad path shows at once.
pub(crate) struct OutputFile {
    path: PathBuf,
}

impl OutputFile {
    /// Checks that `path` can be written, and is none of the `inputs`.
    pub(crate) fn new(path: &Path, inputs: &[&Path]) -> Result<Self, Diagnostic> {
        // Writing goes through a symbolic link instead of replacing it.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == target))
        {
            let message = format!("`{}` is an input, and would be overwritten", path.display());
            return Err(Diagnostic::error(message).with_help("choose another name for the output"));
        }
        let file = Self { path: target };
        if path.is_dir() {
            return Err(file.error(&io::ErrorKind::IsADirectory.into()));
        }
        if !file.is_special() {
            file.draft().map_err(|cause| file.error(&cause))?;
        }
        Ok(file)
    }

    /// Replaces the file by what `write` gives, in one step.
    pub(crate) fn write(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Diagnostic> {
        let written = if self.is_special() {
            File::create(&self.path).and_then(|file| fill(&file, write))
        } else {
            self.filled_draft(write)
                .and_then(|draft| draft.persist(&self.path).map(drop).map_err(Into::into))
        };
        match written {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(self.error(&cause)),
            _ => Ok(()),
        }
    }

    /// Writes a file that must not exist yet.
    pub(crate) fn create_new(path: &Path, text: &str) -> Result<(), Diagnostic> {
        let file = Self {
            path: path.to_owned(),
        };
        let written = match path.symlink_metadata() {
            Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
            Err(_) => file
                .filled_draft(|out| out.write_all(text.as_bytes()))
                .and_then(|draft| draft.persist_noclobber(path).map(drop).map_err(Into::into)),
        };
        written.map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => {
                Diagnostic::error(format!("`{}` already exists", path.display()))
                    .with_help("choose another name, or remove the file first")
            }
            _ => file.error(&cause),
        })
    }

    /// Whether it is a device or a pipe, which cannot be replaced.
    fn is_special(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|metadata| !metadata.is_file())
    }

    fn filled_draft(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<NamedTempFile> {
        let draft = self.draft()?;
        if let Ok(old) = fs::metadata(&self.path) {
            draft.as_file().set_permissions(old.permissions())?;
        }
        fill(draft.as_file(), write)?;
        draft.as_file().sync_all()?;
        Ok(draft)
    }

    /// A new file in the same folder, since only there can it be renamed in one step.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let folder = self
            .path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        tempfile::Builder::new()
            .prefix(".azen-")
            .make_in(folder.unwrap_or(Path::new(".")), |path| {
                File::create_new(path)
            })
    }

    fn error(&self, cause: &io::Error) -> Diagnostic {
        Diagnostic::error(format!("cannot write `{}`: {cause}", self.path.display()))
    }
}

fn fill(file: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    write(&mut out)?;
    out.flush()
}
