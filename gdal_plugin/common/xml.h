// SPDX-License-Identifier: MIT
// GDAL's XML trees, with text and numbers that come back exactly.
#ifndef TILI_PLUGIN_COMMON_XML_H
#define TILI_PLUGIN_COMMON_XML_H

#include "common/core.h"

#include "cpl_minixml.h"

namespace tili
{

// Null, without an error, if it is not XML.
CPLXMLTreeCloser ParseXml(const std::string &text);

// The child elements of a name. `parent` may be null.
std::vector<const CPLXMLNode *> Children(const CPLXMLNode *parent, const char *name);

CPLXMLNode *AddElement(CPLXMLNode *parent, const char *name);
void AddAttribute(CPLXMLNode *element, const char *name, const std::string &value);

// Appends in constant time, where CPLAddXMLChild walks the whole list.
class ElementList
{
  public:
    explicit ElementList(CPLXMLNode *parent) : m_parent(parent) {}

    CPLXMLNode *Add(const char *name);

  private:
    CPLXMLNode *m_parent, *m_last = nullptr;
};

// Text that XML would change (control characters, leading space, not UTF-8) goes into a
// `base64` attribute. Add other attributes first.
void SetText(CPLXMLNode *element, const std::string &text);
std::string TextOf(const CPLXMLNode *element);

// The shortest decimal form that reads back as the same number.
std::string ExactNumber(double value);

std::string ToBase64(const std::string &bytes);
std::string FromBase64(std::string text);

} // namespace tili

#endif
