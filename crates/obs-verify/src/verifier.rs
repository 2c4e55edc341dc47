//! The entry point of verification.

use std::sync::Arc;

use buchi_game::PgFile;
use ltl_syntax::Formula;
use symbolic_model::{Controller, Grid, Plant, System};

use crate::budget::{Budget, Stop};
use crate::decide::Decision;
use crate::error::limit_hit;
use crate::paper::PaperMethod;
use crate::prove::{self, LazyWatch, cells::SharedModels};
use crate::refute::Refuter;
use crate::subject::{ClosedLoop, Subject, regions};
use crate::synthesis::Recheck;
use crate::timed::Timed;
use crate::{Error, Method, Options, Outcome, notes};

/// Decides formulas on one system, and shares work between them.
pub struct Verifier<'s> {
    system: &'s System,
    closed_loop: Option<ClosedLoop<'s>>,
    options: Options,
    /// Prepared within the limits of the first formula.
    subject: Option<Subject<'s>>,
    models: SharedModels,
    paper: Option<PaperMethod<'s>>,
}

impl<'s> Verifier<'s> {
    /// Checks that the system can be verified.
    ///
    /// # Errors
    /// If it has inputs that no law sets, or if its grid is too fine. The paper's method needs a
    /// grid.
    pub fn new(system: &'s System, options: Options) -> Result<Self, Error> {
        Plant::check_laws(system).map_err(Error::new)?;
        Grid::given(system).map_err(Error::new)?;
        Self::with_loop(system, None, options)
    }

    /// Prepares the closed loop of a system and a controller. Nothing that synthesis found is
    /// trusted: the controller is only a table of inputs, and any formula can be asked. `holds`
    /// covers the system's noise and delay, and a witness needs neither.
    ///
    /// # Errors
    /// If the controller was made for another system, or if the paper's method is asked to cover
    /// noise or delay.
    pub fn with_controller(
        system: &'s System,
        controller: &'s Controller,
        options: Options,
    ) -> Result<Self, Error> {
        controller.check_system(system).map_err(Error::new)?;
        if options.method == Method::Paper && Recheck::is_only_method(system) {
            return Err(Error::new(
                "the paper's method covers neither `noise` nor `delay`",
            ));
        }
        let mut counts: Vec<_> = controller
            .grid()
            .axes()
            .iter()
            .map(|axis| axis.cells())
            .collect();
        counts.resize(system.state().len(), 1);
        let closed_loop = ClosedLoop {
            grid: Grid::new(system, &counts).map_err(Error::new)?,
            hold: controller.hold(),
            policy: Arc::new(controller.clone()),
            feedback: controller,
            controller,
        };
        Self::with_loop(system, Some(closed_loop), options)
    }

    fn with_loop(
        system: &'s System,
        closed_loop: Option<ClosedLoop<'s>>,
        options: Options,
    ) -> Result<Self, Error> {
        let mut verifier = Self {
            system,
            closed_loop,
            options,
            subject: None,
            models: SharedModels::default(),
            paper: None,
        };
        if verifier.options.method == Method::Paper {
            verifier.prepare_paper(&Budget::new(&verifier.options))?;
        }
        Ok(verifier)
    }

    /// Compiles the paper's method, or gives the limit that stopped it. A limit is no error, and
    /// the next formula tries again.
    fn prepare_paper(&mut self, budget: &Budget) -> Result<Option<Stop>, Error> {
        if self.paper.is_none() {
            match self.paper_method(budget) {
                Ok(paper) => self.paper = Some(paper),
                Err(error) => return limit_hit(budget).map(Some).ok_or(error),
            }
        }
        Ok(None)
    }

    /// Announces the formulas to come, so that one abstraction can serve them all.
    pub fn plan<'f>(&mut self, formulas: impl IntoIterator<Item = &'f Formula>) {
        let named = |formula| regions(self.system, formula).ok();
        self.models
            .plan(formulas.into_iter().filter_map(named).flatten());
    }

    /// Decides one formula.
    ///
    /// # Errors
    /// If the formula names something that is no region of the system, or has a bad time bound.
    pub fn verify(&mut self, formula: &Formula) -> Result<Outcome, Error> {
        let _span = tracing::info_span!("verify", %formula).entered();
        let budget = &Budget::new(&self.options);
        let regions = regions(self.system, formula)?;
        Timed::new(self.system, formula)?;
        if self.options.method == Method::Paper
            && let Some(stop) = self.prepare_paper(budget)?
        {
            return Ok(Outcome::unknown(budget.reason(stop)));
        }
        if let Some(paper) = &mut self.paper {
            return paper.verify(formula, &regions, budget);
        }
        // What earlier formulas left must not take the memory that this one needs.
        self.models.prepare(&regions, self.options.memory_limit / 4);
        let new = || Subject::new(self.system, self.closed_loop.clone());
        let subject = &*self.subject.get_or_insert_with(new);

        let (parts, watch) = (formula.conjuncts(), LazyWatch::default());
        let mut decision = Decision::new(&parts);
        for (index, part) in parts.iter().enumerate().filter(|_| budget.refutes()) {
            decision.refute(index, Refuter::new(subject, part));
        }
        if let Some(ClosedLoop { controller, .. }) = self.closed_loop {
            decision.prove(
                None,
                Recheck::new(self.system, controller, formula, &regions, budget),
            );
        }
        if !Recheck::is_only_method(self.system) {
            prove::enlist(&mut decision, subject, &self.models, &parts, &watch, budget);
        }
        let mut outcome = decision.run(budget);
        for note in notes::about(subject, &regions) {
            outcome.note(note);
        }
        Ok(Outcome {
            elapsed: budget.elapsed(),
            dimension: self.system.state().len(),
            ..outcome
        })
    }

    /// The paper's game for a formula, in the format of PGSolver. Even wins from its start vertex
    /// exactly if the paper's method calls the formula conditional.
    ///
    /// # Errors
    /// If the system has no grid or lacks a region, or if a limit is reached.
    pub fn export_game(&mut self, formula: &Formula) -> Result<PgFile, Error> {
        let budget = Budget::new(&self.options);
        match &mut self.paper {
            Some(paper) => paper.export(formula, &budget),
            None => self.paper_method(&budget)?.export(formula, &budget),
        }
    }

    fn paper_method(&self, budget: &Budget) -> Result<PaperMethod<'s>, Error> {
        PaperMethod::new(self.system, self.closed_loop.as_ref(), budget)
    }
}
