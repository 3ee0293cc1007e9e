// SPDX-License-Identifier: MIT
#include "metadata/sidecar.h"

#include <map>
#include <set>

namespace tili
{

static std::string WholeText(const CPLXMLNode &element)
{
    CPLXMLNode alone = element;
    alone.psNext = nullptr;
    const Owned<char, VSIFree> text(CPLSerializeXMLTree(&alone));
    if (!text)
        throw std::bad_alloc();
    return text.get();
}

// PAM merges these with what the dataset has, so they can hold only a part. Empty for others.
static std::string NameOfGroup(const CPLXMLNode &element)
{
    if (EQUAL(element.pszValue, "PAMRasterBand"))
        return std::string("band ") + CPLGetXMLValue(&element, "band", "");
    if (EQUAL(element.pszValue, "Metadata") && !CPLGetXMLNode(&element, "format"))
        return std::string("domain ") + CPLGetXMLValue(&element, "domain", "");
    return "";
}

static bool HasElements(const CPLXMLNode &parent)
{
    for (const CPLXMLNode *child = parent.psChild; child; child = child->psNext)
        if (child->eType == CXT_Element)
            return true;
    return false;
}

// PAM resets one of the two when it finds only the other.
static bool IsPartOfChangedScale(const CPLXMLNode &element, const CPLXMLNode &band,
                                 const CPLXMLNode &own)
{
    const auto differs = [&](const char *name)
    { return !EQUAL(CPLGetXMLValue(&band, name, ""), CPLGetXMLValue(&own, name, "")); };
    return EQUAL(element.pszValue, "Scale") || EQUAL(element.pszValue, "Offset")
               ? differs("Scale") || differs("Offset")
               : false;
}

void RemoveRepeated(CPLXMLNode &sidecar, const CPLXMLNode &own)
{
    std::map<std::string, const CPLXMLNode *> groups;
    std::set<std::string> texts;
    for (const CPLXMLNode *child = own.psChild; child; child = child->psNext)
        if (child->eType == CXT_Element && NameOfGroup(*child).empty())
            texts.insert(WholeText(*child));
        else if (child->eType == CXT_Element)
            groups[NameOfGroup(*child)] = child;

    const auto isRepeated = [&](CPLXMLNode &element)
    {
        const auto group = groups.find(NameOfGroup(element));
        if (group == groups.end())
            return texts.count(WholeText(element)) && !IsPartOfChangedScale(element, sidecar, own);
        RemoveRepeated(element, *group->second);
        return !HasElements(element);
    };
    std::set<const CPLXMLNode *> repeated;
    for (CPLXMLNode *child = sidecar.psChild; child; child = child->psNext)
        if (child->eType == CXT_Element && isRepeated(*child))
            repeated.insert(child);
    for (CPLXMLNode **link = &sidecar.psChild; *link;)
    {
        CPLXMLNode *child = *link;
        if (!repeated.count(child))
        {
            link = &child->psNext;
            continue;
        }
        *link = child->psNext;
        child->psNext = nullptr;
        CPLDestroyXMLNode(child);
    }
}

} // namespace tili
