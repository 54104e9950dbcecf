//! Data types, by the names that ESI files give them.

use coe_od::DataType;

/// `None` for a name that only the file's own definitions can explain.
pub(super) fn by_name(name: &str) -> Option<DataType> {
    Some(match name {
        "BIT" => DataType::BOOL,
        "INT8" => DataType::I8,
        "INT16" => DataType::I16,
        "INT32" => DataType::I32,
        "INT64" => DataType::I64,
        "BYTE" | "UINT8" | "BITARR8" => DataType::U8,
        "WORD" | "UINT16" | "BITARR16" => DataType::U16,
        "DWORD" | "UINT32" | "BITARR32" => DataType::U32,
        "LWORD" | "UINT64" => DataType::U64,
        "FLOAT" | "REAL32" => DataType::F32,
        "DOUBLE" | "REAL64" => DataType::F64,
        _ if name.starts_with("STRING(") => DataType::VISIBLE_STRING,
        _ if name.starts_with("ARRAY") || name.starts_with("OCTET_STRING") => {
            DataType::OCTET_STRING
        }
        _ => return (1..=DataType::BIT8.0).map(DataType).find(|kind| kind.name() == Some(name)),
    })
}
