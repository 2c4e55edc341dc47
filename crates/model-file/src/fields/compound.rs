//! Jumps and inputs, whose entries have fields of their own.

use ode_system::{JumpBuilder, Section};

use super::names::{INPUT_RANGE, JUMP, check_fields};
use super::{Item, Reader, comma_numbers, number, one_or_more};
use crate::Diagnostic;
use crate::node::{Node, Text};
use crate::syntax_errors::decimal_comma;

impl<'t> Reader<'t> {
    pub(super) fn jumps(&mut self, map: Node<'t>) -> Result<(), Diagnostic> {
        const EXAMPLE: &str = "(when: \"h <= 0\", set: { \"v\": \"-v\" })";
        for (name, value) in map.entries(&format!("{{ \"bounce\": {EXAMPLE} }}"))? {
            let fields = value.entries(EXAMPLE)?;
            check_fields(&fields, &JUMP)?;
            let (mut jump, mut texts) = (JumpBuilder::default(), Vec::new());
            for (field, value) in fields {
                let Some(value) = value.optional() else {
                    continue;
                };
                let condition = || value.text("a condition in quotes", "\"h <= 0\"");
                let (add, given): (fn(JumpBuilder, &str) -> JumpBuilder, _) =
                    match field.value.as_str() {
                        "from" => (
                            JumpBuilder::from,
                            one_or_more(value, "a mode, or a list of modes", "from: \"off\"")?,
                        ),
                        "to" => (JumpBuilder::to, vec![value.text("one mode", "to: \"on\"")?]),
                        "when" => (|jump, text| jump.when(text), vec![condition()?]),
                        "may" => (|jump, text| jump.may(text), vec![condition()?]),
                        _ => {
                            for (target, value) in value.entries("{ \"v\": \"-v\" }")? {
                                let [low, high] = self.ends(value, true)?;
                                jump = jump.set_range(&target.value, &low.value, &high.value);
                                texts.extend([target, low, high]);
                            }
                            continue;
                        }
                    };
                if given.is_empty() {
                    return Err(value
                        .error("this list has no mode")
                        .with_help("leave `from` out to mean any mode"));
                }
                jump = given.iter().fold(jump, |jump, text| add(jump, &text.value));
                texts.extend(given);
            }
            self.add(
                Section::Jumps,
                Item { name, value, texts },
                |builder, item| builder.jump(&item.name.value, jump),
            );
        }
        Ok(())
    }

    pub(super) fn inputs(&mut self, map: Node<'t>) -> Result<(), Diagnostic> {
        for (name, value) in map.entries("{ \"u\": [-1, 0, 1] }")? {
            let Some(choices) = value.items() else {
                self.input_range(name, value)?;
                continue;
            };
            let typed = self.source.text().get(value.span()).unwrap_or_default();
            if let Some(span) = comma_numbers(&choices)
                .next()
                .filter(|_| typed.contains(", "))
            {
                return Err(decimal_comma(self.source, span).with_help(
                    "write a decimal point, as in `0.5`; if these are two values, put a space after the comma",
                ));
            }
            let texts: Vec<_> = choices.into_iter().map(number).collect::<Result<_, _>>()?;
            if let ([low, high], true) = (&texts[..], typed.starts_with('(')) {
                let [low, high] = [low, high]
                    .map(|end| self.source.text().get(end.node.span()).unwrap_or_default());
                let message = format!("`{}` has only these two values to choose from", name.value);
                self.warnings.push(self.source.warning(value.span(), message).with_help(&*format!(
                    "write `(from: {low}, to: {high})` for any value between them, or `[{low}, {high}]` for just the two"
                )));
            }
            self.add(
                Section::Inputs,
                Item { name, value, texts },
                |builder, item| {
                    builder.input(&item.name.value, item.texts.iter().map(|text| &text.value))
                },
            );
        }
        Ok(())
    }

    fn input_range(&mut self, name: Text<'t>, value: Node<'t>) -> Result<(), Diagnostic> {
        let expected = || {
            value.expected(
                "a list of values, or a range",
                "[-1, 0, 1]` or `(from: -1, to: 1)",
            )
        };
        let fields = value.entries("").map_err(|_| expected())?;
        check_fields(&fields, &INPUT_RANGE)?;
        let given = |wanted| {
            fields
                .iter()
                .find(|(name, _)| name.value == wanted)?
                .1
                .optional()
        };
        let [Some(low), Some(high), step] = INPUT_RANGE.map(given) else {
            return Err(expected());
        };
        let texts = [low, high]
            .into_iter()
            .chain(step)
            .map(number)
            .collect::<Result<_, _>>()?;
        self.add(
            Section::Inputs,
            Item { name, value, texts },
            |builder, item| {
                let (name, low, high) = (&item.name.value, item.text(0), item.text(1));
                match step {
                    Some(_) => builder.input_steps(name, low, high, item.text(2)),
                    None => builder.input_range(name, low, high),
                }
            },
        );
        Ok(())
    }
}
