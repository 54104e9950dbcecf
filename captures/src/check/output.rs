//! A report as text, JSON and JUnit XML.

use std::{fmt, io};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde_json::json;

use super::{Report, Rule, Tally};
use crate::read::Summary;

const JSON_VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    Kept,
    Broken,
    NotJudged,
}

impl Report {
    /// Writes one JSON object.
    pub fn write_json(&self, mut out: impl io::Write) -> io::Result<()> {
        let rules = Rule::ALL.iter().map(|&rule| {
            let Tally { judged, broken } = self.tally(rule);
            json!({ "rule": rule, "verdict": self.verdict(rule), "judged": judged, "broken": broken })
        });
        let report = json!({
            "version": JSON_VERSION,
            "passed": self.passed(),
            "error": self.error(),
            "file": self.summary,
            "remarks": self.summary.remarks(),
            "findings": self.findings(),
            "refused": self.refused,
            "refusals": self.refusals(),
            "rules": rules.collect::<Vec<_>>(),
        });
        writeln!(out, "{report:#}")
    }

    /// Writes a JUnit test suite called `name`. Each rule is a case, skipped if it was not judged.
    pub fn write_junit(&self, name: &str, out: impl io::Write) -> io::Result<()> {
        // XML has no way to write these, not even escaped.
        let name = name.replace(|c: char| c < ' ' || c == '\u{FFFE}' || c == '\u{FFFF}', "?");
        let mut xml = Writer::new_with_indent(out, b' ', 2);
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        let errors = usize::from(self.error().is_some());
        let suite = xml.create_element("testsuite").with_attributes([
            ("name", name.as_str()),
            ("tests", &(Rule::ALL.len() + errors).to_string()),
            ("failures", &self.rules(Verdict::Broken).count().to_string()),
            ("errors", &errors.to_string()),
            ("skipped", &self.rules(Verdict::NotJudged).count().to_string()),
        ]);
        suite.write_inner_content(|xml| {
            for &rule in Rule::ALL {
                xml.create_element("testcase")
                    .with_attributes([("name", rule.name()), ("classname", &name)])
                    .write_inner_content(|xml| self.write_verdict(rule, xml))?;
            }
            if let Some(error) = self.error() {
                xml.create_element("testcase")
                    .with_attributes([("name", "file"), ("classname", &name)])
                    .write_inner_content(|xml| {
                        let element = xml.create_element("error");
                        element.with_attribute(("message", error)).write_empty().map(drop)
                    })?;
            }
            let refusals = lines(self.refusals());
            xml.create_element("system-out").write_text_content(BytesText::new(&refusals)).map(drop)
        })?;
        writeln!(xml.get_mut())
    }

    fn write_verdict(&self, rule: Rule, xml: &mut Writer<impl io::Write>) -> io::Result<()> {
        match self.verdict(rule) {
            Verdict::Kept => Ok(()),
            Verdict::NotJudged => xml
                .create_element("skipped")
                .with_attribute(("message", "the file gives no chance to judge this rule"))
                .write_empty()
                .map(drop),
            Verdict::Broken => {
                let findings = lines(self.findings().iter().filter(|it| it.rule == rule));
                xml.create_element("failure")
                    .with_attribute(("message", rule.demand()))
                    .write_text_content(BytesText::new(&findings))
                    .map(drop)
            }
        }
    }

    fn verdict(&self, rule: Rule) -> Verdict {
        match self.tally(rule) {
            Tally { judged: 0, .. } => Verdict::NotJudged,
            Tally { broken: 0, .. } => Verdict::Kept,
            _ => Verdict::Broken,
        }
    }

    fn rules(&self, verdict: Verdict) -> impl Iterator<Item = Rule> {
        Rule::ALL.iter().copied().filter(move |&rule| self.verdict(rule) == verdict)
    }
}

fn lines(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    items.into_iter().map(|item| format!("{item}\n")).collect()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Summary { frames, other, unanswered, .. } = self.summary;
        writeln!(f, "EtherCAT frames: {}, unanswered: {unanswered}", frames - other)?;
        f.write_str(&lines(self.summary.remarks()))?;
        let broken = Rule::ALL.iter().map(|&rule| self.tally(rule).broken).sum();
        write_list(f, "Findings", self.findings(), broken)?;
        write_list(
            f,
            "Refusals and reported errors, which break no rule",
            self.refusals(),
            self.refused,
        )?;
        writeln!(f)?;
        for rule in self.rules(Verdict::Broken) {
            let Tally { judged, broken } = self.tally(rule);
            writeln!(f, "Broken in {broken} of {judged} cases: {rule}. {}", rule.demand())?;
        }
        for (title, verdict) in
            [("Kept", Verdict::Kept), ("No chance to judge", Verdict::NotJudged)]
        {
            let names: Vec<_> = self.rules(verdict).map(Rule::name).collect();
            if !names.is_empty() {
                writeln!(f, "{title}: {}", names.join(", "))?;
            }
        }
        let [broken, kept, not_judged] =
            [Verdict::Broken, Verdict::Kept, Verdict::NotJudged].map(|it| self.rules(it).count());
        let result = if self.passed() { "Passed" } else { "Failed" };
        writeln!(f, "\n{result}. Rules broken: {broken}, kept: {kept}, not judged: {not_judged}")
    }
}

fn write_list(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    items: &[impl fmt::Display],
    total: u64,
) -> fmt::Result {
    if total > 0 {
        writeln!(f, "\n{title}:")?;
    }
    items.iter().try_for_each(|item| writeln!(f, "  {item}"))?;
    match total - items.len() as u64 {
        0 => Ok(()),
        more => writeln!(f, "  and {more} more"),
    }
}
