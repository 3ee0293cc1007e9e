// SPDX-License-Identifier: MIT
// OGR's field types and values <-> those of our feature item.
#ifndef TILI_PLUGIN_VECTOR_FIELDS_H
#define TILI_PLUGIN_VECTOR_FIELDS_H

#include "vector/annotations.h"

namespace tili
{

uint32_t CodeOfGeometryType(OGRwkbGeometryType type);
OGRwkbGeometryType GeometryTypeOfCode(uint32_t code);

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
bool PackValues(const OGRFeature &feature, TextDecoder &decoder, tili_buffer &out);

// False if they are damaged.
bool UnpackValues(tili_span values, OGRFeature &feature);

} // namespace tili

#endif
