//! Node ids, between their written form and this session's namespace indexes.

use floorwatch_model::{NodeAddress, NodeIdentifier, NodeNamespace, Origin, Tag};
use opcua::types::{ExpandedNodeId, Identifier, NodeId, Variant};

/// A server may number its namespaces anew whenever it starts, so this lasts no longer than a session.
#[derive(Debug, Clone, Default)]
pub(super) struct Namespaces(Vec<String>);

pub(super) fn address_of(tag: &Tag) -> Option<&NodeAddress> {
    match &tag.origin {
        Origin::Node(node) => Some(node),
        _ => None,
    }
}

impl Namespaces {
    pub(super) fn from_array(array: Variant) -> Self {
        let Variant::Array(array) = array else { return Self::default() };
        let uri =
            |value: &Variant| if let Variant::String(uri) = value { uri.as_ref().to_owned() } else { String::new() };
        Self(array.values.iter().map(uri).collect())
    }

    /// `None` where the server lacks the namespace.
    pub(super) fn resolve(&self, node: &NodeAddress) -> Option<NodeId> {
        let namespace = match &node.namespace {
            NodeNamespace::Index(index) => *index,
            NodeNamespace::Uri(uri) => self.0.iter().position(|known| known == uri)?.try_into().ok()?,
        };
        let identifier = match &node.identifier {
            NodeIdentifier::Numeric(number) => Identifier::Numeric(*number),
            NodeIdentifier::Text(text) => Identifier::String(text.as_str().into()),
            // By way of text, since the library's bytes are in the order of the wire.
            NodeIdentifier::Guid(bytes) => {
                Identifier::Guid(format!("{:032x}", u128::from_be_bytes(*bytes)).parse().ok()?)
            }
            NodeIdentifier::Opaque(bytes) => Identifier::ByteString(bytes.clone().into()),
        };
        Some(NodeId { namespace, identifier })
    }

    /// `None` for a node of another server, or of an unknown namespace.
    pub(super) fn local(&self, node: &ExpandedNodeId) -> Option<NodeId> {
        let namespace = match node.namespace_uri.as_ref() {
            "" => node.node_id.namespace,
            uri => self.0.iter().position(|known| known == uri)?.try_into().ok()?,
        };
        (node.server_index == 0).then(|| NodeId { namespace, identifier: node.node_id.identifier.clone() })
    }

    /// By URI where there is one, so that it survives a renumbering.
    pub(super) fn written(&self, node: &NodeId) -> String {
        let NodeId { namespace, identifier } = node;
        // An index is the only way to name the second of two namespaces with one URI.
        let is_first = |uri: &&String| self.0.iter().position(|known| known == *uri) == Some(usize::from(*namespace));
        match self.0.get(usize::from(*namespace)).filter(|uri| !uri.trim().is_empty()).filter(is_first) {
            _ if *namespace == 0 => identifier.to_string(),
            Some(uri) => {
                format!("nsu={};{identifier}", uri.replace('%', "%25").replace(';', "%3B").replace(' ', "%20"))
            }
            None => format!("ns={namespace};{identifier}"),
        }
    }
}
