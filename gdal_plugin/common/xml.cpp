// SPDX-License-Identifier: MIT
#include "common/xml.h"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace tili
{

CPLXMLTreeCloser ParseXml(const std::string &text)
{
    const MutedErrors muted;
    return CPLXMLTreeCloser(CPLParseXMLString(text.c_str()));
}

std::vector<const CPLXMLNode *> Children(const CPLXMLNode *parent, const char *name)
{
    std::vector<const CPLXMLNode *> children;
    for (const CPLXMLNode *node = parent ? parent->psChild : nullptr; node; node = node->psNext)
        if (node->eType == CXT_Element && EQUAL(node->pszValue, name))
            children.push_back(node);
    return children;
}

CPLXMLNode *AddElement(CPLXMLNode *parent, const char *name)
{
    return CPLCreateXMLNode(parent, CXT_Element, name);
}

void AddAttribute(CPLXMLNode *element, const char *name, const std::string &value)
{
    CPLAddXMLAttributeAndValue(element, name, value.c_str());
}

CPLXMLNode *ElementList::Add(const char *name)
{
    if (!m_last)
        return m_last = AddElement(m_parent, name);
    return m_last = m_last->psNext = AddElement(nullptr, name);
}

void SetText(CPLXMLNode *element, const std::string &text)
{
    if (text.empty())
        return;
    const auto isControl = [](unsigned char c) { return c < ' ' && c != '\n' && c != '\t'; };
    const bool survives = static_cast<unsigned char>(text.front()) > ' ' &&
                          std::none_of(text.begin(), text.end(), isControl) &&
                          CPLIsUTF8(text.c_str(), -1);
    if (survives)
        CPLCreateXMLNode(element, CXT_Text, text.c_str());
    else
        AddAttribute(element, "base64", ToBase64(text));
}

std::string TextOf(const CPLXMLNode *element)
{
    for (const CPLXMLNode *node = element ? element->psChild : nullptr; node; node = node->psNext)
        if (node->eType == CXT_Text)
            return node->pszValue;
    return element ? FromBase64(CPLGetXMLValue(element, "base64", "")) : "";
}

std::string ExactNumber(double value)
{
    if (std::isnan(value))
        return "nan";
    std::array<char, 32> text{};
    return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

std::string ToBase64(const std::string &bytes)
{
    return Owned<char, VSIFree>(CPLBase64Encode(static_cast<int>(bytes.size()), SpanOf(bytes).data))
        .get();
}

std::string FromBase64(std::string text)
{
    text.resize(
        static_cast<size_t>(CPLBase64DecodeInPlace(reinterpret_cast<GByte *>(text.data()))));
    return text;
}

} // namespace tili
