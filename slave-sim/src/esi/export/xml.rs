//! A tree of XML elements, and ESI's ways of writing numbers.

use std::fmt::{Display, UpperHex};
use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

/// An element with either text or children.
#[derive(Debug)]
pub(super) struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    text: String,
    children: Vec<Element>,
}

impl Element {
    pub fn new(name: &'static str) -> Self {
        Self::text(name, "")
    }

    pub fn text(name: &'static str, text: impl Display) -> Self {
        Self { name, attributes: Vec::new(), text: legal(text), children: Vec::new() }
    }

    pub fn attribute(self, name: &'static str, value: impl Display) -> Self {
        self.optional(name, Some(value))
    }

    pub fn optional(mut self, name: &'static str, value: Option<impl Display>) -> Self {
        self.attributes.extend(value.map(|value| (name, legal(value))));
        self
    }

    /// Adds a child that holds only text.
    pub fn field(self, name: &'static str, text: impl Display) -> Self {
        self.child(Self::text(name, text))
    }

    pub fn child(self, child: Self) -> Self {
        self.children([child])
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// The document whose root this is.
    pub fn document(&self) -> String {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        writer
            .write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))
            .and_then(|()| self.write(&mut writer))
            .expect("writing to memory cannot fail");
        String::from_utf8(writer.into_inner()).expect("only text was written") + "\n"
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let attributes = self.attributes.iter().map(|(name, value)| (*name, value.as_str()));
        let element = writer.create_element(self.name).with_attributes(attributes);
        if !self.children.is_empty() {
            element.write_inner_content(|writer| {
                self.children.iter().try_for_each(|child| child.write(writer))
            })?;
        } else if self.text.is_empty() {
            element.write_empty()?;
        } else {
            element.write_text_content(BytesText::new(&self.text))?;
        }
        Ok(())
    }
}

/// XML 1.0 cannot hold most control characters, even escaped.
fn legal(text: impl Display) -> String {
    let illegal = |c| matches!(c, '\0'..='\x08' | '\x0B'..='\x1F' | '\u{FFFE}' | '\u{FFFF}');
    text.to_string().replace(illegal, "\u{FFFD}")
}

/// A number, with all the digits of its type.
pub(super) fn hex<N: UpperHex>(number: N) -> String {
    format!("#x{number:0digits$X}", digits = 2 * size_of::<N>())
}

/// Bytes in wire order.
pub(super) fn hex_bytes(bytes: impl IntoIterator<Item = u8>) -> String {
    bytes.into_iter().map(|byte| format!("{byte:02X}")).collect()
}
