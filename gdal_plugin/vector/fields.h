// SPDX-License-Identifier: MIT
// OGR's field types and values <-> those of our feature item.
#ifndef TILI_PLUGIN_VECTOR_FIELDS_H
#define TILI_PLUGIN_VECTOR_FIELDS_H

#include "vector/annotations.h"

namespace tili
{

uint32_t CodeOfGeometryType(OGRwkbGeometryType type);
OGRwkbGeometryType GeometryTypeOfCode(uint32_t code);

// Which of a feature's stored values each field has; see tili_field.
class FieldSlots
{
  public:
    FieldSlots() = default;
    explicit FieldSlots(const tili_schema &schema);

    uint32_t Count() const { return static_cast<uint32_t>(m_fields.size()); }

    uint32_t SlotOf(int field) const { return m_slots[field]; }

    // -1 if the slot's field has been deleted.
    int FieldIn(uint32_t slot) const { return m_fields[slot]; }

    // These follow the changes to a definition.
    void Add();
    void Remove(int field);
    void Reorder(const int *map);

  private:
    void FindFields();

    std::vector<uint32_t> m_slots;
    std::vector<int> m_fields;
};

// Its strings point into `packed`, which is from PackSchema or from the core.
struct ParsedSchema : tili_schema
{
    ParsedSchema(const std::string &packed, const tili_limits &limits);
    ParsedSchema(const ParsedSchema &) = delete;
    ParsedSchema &operator=(const ParsedSchema &) = delete;

    ~ParsedSchema() { free(fields); }
};

std::string PackSchema(const OGRFeatureDefn &definition, const FieldSlots &slots,
                       const char *idColumn, const std::string &labelField);

// `wish` if there is such a field, else a likely one, else "". It may be null.
std::string ChooseLabelField(const OGRFeatureDefn &definition, const char *wish);

// Its strings point into `field`.
tili_field DescribeField(const OGRFieldDefn &field);
void AddFieldTo(OGRFeatureDefn &definition, const tili_field &field);

// Turns the text of a source into UTF-8.
class TextDecoder
{
  public:
    // `encoding` is that of text that is not UTF-8 already; null if it is not known.
    explicit TextDecoder(const char *encoding) : m_encoding(encoding) {}

    // Null after an error, which names `what`. The result lasts until the next call.
    const char *Decode(const char *text, const char *what);

  private:
    const char *m_encoding;
    std::string m_decoded;
};

// Replaces the content of `out`. False after an error.
bool PackValues(const OGRFeature &feature, const FieldSlots &slots, TextDecoder &decoder,
                tili_buffer &out);

// False if they are damaged.
bool UnpackValues(tili_span values, const FieldSlots &slots, OGRFeature &feature);

// Field by field, converted as OGR does. `to` may have more fields.
void CopyValues(OGRFeature &from, OGRFeature &to);

// Refuses a feature that lacks a value which its definition demands.
bool CheckNotNull(const OGRFeature &feature);

} // namespace tili

#endif
