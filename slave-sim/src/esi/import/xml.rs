//! XML as a tree, built only for the parts that are asked for.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::source::{Error, Source};

const MAX_DEPTH: usize = 64;
/// In a file's outline, or in a device with its modules and files.
pub(super) const MAX_ELEMENTS: usize = 2_000_000;
const MAX_ATTRIBUTES: usize = 64;
const ENGLISH: &str = "1033";

#[derive(Clone)]
pub(super) struct Node {
    pub source: Arc<Source>,
    range: Range<usize>,
    pub name: String,
    attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

/// An element's text or an attribute's value.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    node: &'a Node,
    name: &'a str,
    pub text: &'a str,
}

impl Node {
    /// Checks all of `source`, but builds only the elements that `keep` takes by depth and name.
    pub fn parse(source: Source, keep: fn(usize, &str) -> bool) -> Result<Self, Error> {
        let range = 0..source.text.len();
        parse(&Arc::new(source), range, keep)
    }

    /// This element with all that [`parse`](Self::parse) left out.
    pub fn whole(&self) -> Result<Self, Error> {
        parse(&self.source, self.range.clone(), |_, _| true)
    }

    /// The bytes that it takes in its file.
    pub fn size(&self) -> usize {
        self.range.len()
    }

    /// How many elements have been built of it, itself included.
    pub fn elements(&self) -> usize {
        1 + self.children.iter().map(Self::elements).sum::<usize>()
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.source.error(self.range.start, message)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl DoubleEndedIterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first element at a path such as `Info/Electrical`.
    pub fn get(&self, path: &str) -> Option<&Self> {
        path.split('/').try_fold(self, |node, name| node.children.iter().find(|c| c.name == name))
    }

    pub fn require(&self, path: &str) -> Result<&Self, Error> {
        self.get(path).ok_or_else(|| self.error(format!("<{}> has no <{path}>", self.name)))
    }

    /// The elements called `name` in the one at `path`.
    pub fn list<'a>(&'a self, path: &str, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.get(path).into_iter().flat_map(move |parent| parent.all(name))
    }

    pub fn value(&self) -> Field<'_> {
        Field { node: self, name: &self.name, text: &self.text }
    }

    /// The element at `path`, or the attribute `@name`, unless it is empty.
    pub fn field(&self, path: &str) -> Option<Field<'_>> {
        let field = match path.strip_prefix('@') {
            Some(wanted) => (self.attributes.iter().find(|(name, _)| name == wanted))
                .map(|(name, text)| Field { node: self, name, text }),
            None => self.get(path).map(Self::value),
        };
        field.filter(|field| !field.text.is_empty())
    }

    pub fn string(&self, path: &str) -> &str {
        self.field(path).map_or("", |field| field.text)
    }

    pub fn number<T: TryFrom<i128>>(&self, path: &str) -> Result<Option<T>, Error> {
        self.field(path).map(Field::number).transpose()
    }

    pub fn required<T: TryFrom<i128>>(&self, path: &str) -> Result<T, Error> {
        let name = path.trim_start_matches('@');
        self.number(path)?.ok_or_else(|| self.error(format!("<{}> has no {name}", self.name)))
    }

    pub fn flag(&self, path: &str) -> Result<bool, Error> {
        self.field(path).map_or(Ok(false), |field| match &*field.text.trim().to_lowercase() {
            "1" | "true" => Ok(true),
            "0" | "false" => Ok(false),
            _ => Err(field.invalid("neither true nor false")),
        })
    }

    pub fn bytes(&self, path: &str) -> Result<Option<Vec<u8>>, Error> {
        self.field(path).map(Field::bytes).transpose()
    }

    /// Its `Name`, in English if there is a choice.
    pub fn title(&self) -> &str {
        let english = self.all("Name").find(|name| matches!(name.string("@LcId"), "" | ENGLISH));
        english.or(self.get("Name")).map_or("", |name| &name.text)
    }

    fn open(source: &Arc<Source>, start: usize, tag: &BytesStart<'_>) -> Result<Self, Error> {
        let broken = |error: &dyn Display| source.error(start, format!("broken XML: {error}"));
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            if attributes.len() == MAX_ATTRIBUTES {
                return Err(source.error(start, format!("more than {MAX_ATTRIBUTES} attributes")));
            }
            let attribute = attribute.map_err(|error| broken(&error))?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            attributes.push((attribute.key.0.into(), value.map_err(|e| broken(&e))?.into()));
        }
        Ok(Self {
            source: source.clone(),
            range: start..start,
            name: tag.local_name().as_ref().into(),
            attributes,
            text: String::new(),
            children: Vec::new(),
        })
    }
}

impl Field<'_> {
    /// Decimal, or hexadecimal after `#x`.
    pub fn number<T: TryFrom<i128>>(self) -> Result<T, Error> {
        let text = self.text.trim();
        let number = match ["#x", "#X", "0x", "0X"].iter().find_map(|mark| text.strip_prefix(mark))
        {
            Some(digits) => i128::from_str_radix(digits, 16),
            None => text.parse(),
        };
        let number = number.map_err(|_| self.invalid("not a number such as 16 or #x10"))?;
        T::try_from(number).map_err(|_| self.invalid("out of range"))
    }

    pub fn bytes(self) -> Result<Vec<u8>, Error> {
        let digits = self.text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16));
        match digits.collect::<Option<Vec<_>>>().as_deref().map(<[_]>::as_chunks) {
            Some((pairs, [])) => Ok(pairs.iter().map(|[a, b]| (a << 4 | b) as u8).collect()),
            _ => Err(self.invalid("not pairs of hexadecimal digits")),
        }
    }

    pub fn invalid(self, why: &str) -> Error {
        self.node.error(format!("{} is `{:.40}`, which is {why}", self.name, self.text))
    }
}

fn parse(
    source: &Arc<Source>,
    range: Range<usize>,
    keep: fn(usize, &str) -> bool,
) -> Result<Node, Error> {
    let mut reader = Reader::from_str(&source.text[range.clone()]);
    reader.config_mut().expand_empty_elements = true;
    let at = |position: u64| range.start + position as usize;
    let (mut open, mut root) = (Vec::<Node>::new(), None);
    let (mut depth, mut elements) = (0, 0);
    loop {
        let start = at(reader.buffer_position());
        let fail = |message: &str| Err(source.error(start, message));
        let event = reader.read_event().map_err(|error| {
            let cut = matches!(error, quick_xml::Error::Syntax(_))
                && at(reader.buffer_position()) >= range.end;
            let cause = if cut { "the file is cut short" } else { "broken XML" };
            source.error(at(reader.error_position()), format!("{cause}: {error:.200}"))
        })?;
        // Whether the innermost open element is being built.
        let kept = open.len() == depth;
        let mut append = |text: &str| {
            if let Some(node) = open.last_mut().filter(|node| kept && node.children.is_empty()) {
                node.text.push_str(text);
            }
        };
        match event {
            Event::Start(_) if root.is_some() => return fail("a second document starts here"),
            Event::Start(_) if depth == MAX_DEPTH => {
                return fail(&format!("elements are nested more than {MAX_DEPTH} deep"));
            }
            Event::Start(_) if elements == MAX_ELEMENTS => {
                return fail(&format!("more than {MAX_ELEMENTS} elements"));
            }
            Event::Start(tag) => {
                if kept && keep(depth, tag.local_name().as_ref()) {
                    open.push(Node::open(source, start, &tag)?);
                    elements += 1;
                }
                depth += 1;
            }
            Event::End(_) => {
                depth = depth.saturating_sub(1);
                if let Some(mut node) = open.pop_if(|_| kept) {
                    node.range.end = at(reader.buffer_position());
                    node.text = node.text.trim().into();
                    match open.last_mut() {
                        Some(parent) => parent.children.push(node),
                        None => root = Some(node),
                    }
                }
            }
            Event::Text(text) if kept => append(&text.xml10_content()),
            Event::CData(text) => append(&text.xml10_content()),
            Event::GeneralRef(name) => match resolve(&name) {
                Some(text) => append(&text),
                None => return fail(&format!("unknown entity `&{:.40};`", &*name)),
            },
            Event::DocType(text) if text.contains("<!ENTITY") => {
                return fail(
                    "it declares entities, which ESI files do not use; remove the DOCTYPE",
                );
            }
            Event::Eof => {
                return match (root, open.last()) {
                    (Some(root), _) => Ok(root),
                    (_, Some(node)) => {
                        fail(&format!("the file is cut short: <{:.40}> never ends", node.name))
                    }
                    _ => Err(source.error(0, "this is not an ESI file: it holds no XML")),
                };
            }
            _ => {}
        }
    }
}

fn resolve(name: &BytesRef<'_>) -> Option<String> {
    let character = name.resolve_char_ref().ok()?.map(String::from);
    character.or_else(|| resolve_xml_entity(name).map(String::from))
}
