-- Turns a chapter, a page of the manual or the report into a web page: links between chunks and pages, and the contents.
-- It runs in the results folder. Metadata gives the book's folder and the public header.

local source = PANDOC_STATE.input_files[1]
local is_report, in_manual = source == "report.md", source:match("manual/[^/]*$") ~= nil
local own_name = source:match("([^/]*)%.md$")
local top = is_report and "" or "../"

local function escaped(text)
  return (text:gsub('[&<>"]', { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;", ['"'] = "&quot;" }))
end

local function exists(path)
  local file = io.open(path)
  return file ~= nil and file:close()
end

local function read(path)
  local file = assert(io.open(path))
  local text = file:read("a")
  file:close()
  return text
end

local function slug(name)
  return (name:lower():gsub("[^%w]+", "-"))
end

local book -- the folder of the chapters

local used = {}
local function note_uses(block)
  for name in block.text:gmatch("\n%s*<<([^\n]-)>>") do used[name] = true end
end

-- A use links to the chunk's definition, and a definition back to its first use.
local anchored = {}
local function anchor(id)
  local first = not anchored[id]
  anchored[id] = true
  return first and (' id="' .. id .. '"') or ""
end

-- A browser would break a line inside "->".
local function with_whole_arrows(code)
  return (escaped(code):gsub("%-&gt;", '<span class="arrow">%0</span>'))
end

-- Spaces past this only align code with the line above, which a narrow screen has wrapped.
local DEEPEST_INDENT = 16
local function with_optional_alignment(html)
  return (html:gsub("(" .. (" "):rep(DEEPEST_INDENT) .. ")( +)", '%1<span class="alignment">%2</span>'))
end

local function weave_line(line)
  local indent, name, sign = line:match("^(%s*)<<(.-)>>(%+?=?)$")
  if not name then return with_optional_alignment(with_whole_arrows(line)) end
  local n, label = slug(name), "⟨" .. escaped(name) .. "⟩"
  if sign == "" then
    return ('%s<a%s href="#chunk-%s">%s</a>'):format(indent, anchor("use-" .. n), n, label)
  end
  if used[name] then label = ('<a href="#use-%s">%s</a>'):format(n, label) end
  return ("<b%s>%s %s</b>"):format(anchor("chunk-" .. n), label, sign == "=" and "≡" or "+≡")
end

-- On a narrow screen, the rest of a long line is indented past its start.
local function hanging(line, html)
  return ('<span style="--hang:%dch">%s\n</span>'):format(math.min(#line:match("^ *"), DEEPEST_INDENT) + 2, html)
end

local function weave_code(block)
  if not block.text:match("^<<") then return nil end
  local lines = {}
  for line in (block.text .. "\n"):gmatch("(.-)\n") do lines[#lines + 1] = hanging(line, weave_line(line)) end
  return pandoc.RawBlock("html", '<pre class="chunk"><code>' .. table.concat(lines) .. "</code></pre>")
end

local function weave_inline_code(code)
  if not code.text:find("->", 1, true) then return nil end
  return pandoc.RawInline("html", "<code>" .. with_whole_arrows(code.text) .. "</code>")
end

-- A link to a file that the site does not have, such as a source file, leaves only its text.
local function weave_link(link)
  local path, fragment = link.target:match("^([^#]*)(.*)$")
  if is_report or path == "" or path:match("^https?:") then return nil end
  local name = path:match("([^/]*)%.md$")
  if path:match("results/published/%a+%.md$") then
    local is_drawn = fragment ~= "" and exists(fragment:sub(2) .. "/record.json")
    link.target = top .. "index.html" .. (name == "ledger" and "#the-ledger" or is_drawn and fragment or "")
  elseif path:match("softsample%.h$") then
    link.target = top .. "book/index.html#the-header"
  elseif name and name:match("^%d%d%-") then
    link.target = top .. "book/" .. name .. ".html" .. fragment
  elseif name and exists(book .. "/manual/" .. name .. ".md") then
    link.target = top .. "manual/" .. name .. ".html" .. fragment
  else
    return link.content
  end
  return link
end

-- A figure keeps a readable size on a phone, and scrolls sideways there.
local function weave_figure(paragraph)
  local image = paragraph.content[1]
  if #paragraph.content ~= 1 or image.t ~= "Image" then return nil end
  local name, caption = image.src:match("([^/]*)%.svg$"), escaped(pandoc.utils.stringify(image.caption))
  if image.src:match("^diagrams/") then
    local drawing = read(book .. "/" .. image.src):gsub("<svg", '<svg role="img" aria-labelledby="about-' .. name .. '"', 1)
    return pandoc.RawBlock("html", ('<figure>%s<figcaption id="about-%s">%s.</figcaption></figure>'):format(drawing, name, caption))
  end
  local path = name .. "/" .. name .. ".svg"
  if not exists(path) then
    return pandoc.RawBlock("html", ("<p><i>%s: not drawn yet.</i> Run <code>softsample reproduce %s</code>.</p>"):format(caption, name))
  end
  local below = not is_report and ('<figcaption>%s. <a href="../index.html#%s">Method and data</a></figcaption>'):format(caption, name) or ""
  return pandoc.RawBlock("html", ('<figure><div class="wide"><img src="%s%s" alt="%s"></div>%s</figure>'):format(top, path, caption, below))
end

-- Without a font for mathematics, a browser makes every stretchy bracket twice too tall.
local function weave_math(math)
  if PANDOC_VERSION < { 2, 17 } then return nil end
  local html = pandoc.write(pandoc.Pandoc({ pandoc.Plain({ math }) }), "html", { html_math_method = "mathml" })
  if math.text:find("\\left", 1, true) then return nil end
  return pandoc.RawInline("html", (html:gsub('stretchy="true"', 'stretchy="false"')))
end

-- The parts of the table of contents, and all their pages in order.
local function read_contents()
  local parts, pages = {}, {}
  for line in read(book .. "/README.md"):gmatch("[^\n]+") do
    parts[#parts + 1] = line:match("^## ") and { title = line:sub(4) } or nil
    local title, path = line:match("^[%d.-]+ %[(.*)%]%((.*)%.md%)$")
    if title then
      local page = { name = path:match("[^/]*$"), number = tonumber(path:match("^%d+")), title = title }
      page.link = ('<a href="%s%s%s.html">%s</a>'):format(top, page.number and "book/" or "", path, escaped(title))
      table.insert(parts[#parts], page)
      table.insert(pages, page)
    end
  end
  return parts, pages
end

local function list_of(parts)
  local html = {}
  for _, part in ipairs(parts) do
    local items, start = {}, part[1].number
    for i, page in ipairs(part) do items[i] = "<li>" .. page.link .. "</li>" end
    local list = start and ('<ol start="%d">%%s</ol>'):format(start) or "<ul>%s</ul>"
    html[#html + 1] = "<div><b>" .. escaped(part.title) .. "</b>" .. list:format(table.concat(items)) .. "</div>"
  end
  return table.concat(html)
end

local function turns_of(pages)
  for i, page in ipairs(pages) do
    if page.name == own_name and (page.number == nil) == in_manual then
      return ("<span>%s</span><span>%s</span>"):format(i > 1 and "← " .. pages[i - 1].link or "", pages[i + 1] and pages[i + 1].link .. " →" or "")
    end
  end
  return ""
end

function Pandoc(document)
  book = pandoc.utils.stringify(document.meta.book)
  local parts, pages = read_contents()
  if own_name == "index" then
    local chapters = {}
    for _, page in ipairs(pages) do
      if page.number then chapters[page.number] = { name = page.name, text = read(book .. "/" .. page.name .. ".md") } end
    end
    local index = dofile(book .. "/weave/index.lua")
    local header = read(pandoc.utils.stringify(document.meta.header))
    table.insert(document.blocks, pandoc.RawBlock("html", index(chapters, header, slug, escaped)))
  end
  local body = pandoc.Div(document.blocks)
  pandoc.walk_block(body, { CodeBlock = note_uses })
  body = pandoc.walk_block(body, {
    Code = weave_inline_code,
    CodeBlock = weave_code,
    Link = weave_link,
    Math = weave_math,
    Para = weave_figure,
    Table = function(t) return pandoc.Div({ t }, { class = "wide" }) end,
  })
  local number = tonumber(own_name:match("^%d+") or "")
  if number then table.insert(body.content[1].content, 1, pandoc.Str(number .. ". ")) end
  document.meta.pagetitle = pandoc.utils.stringify(body.content[1])
  document.meta.contents = pandoc.MetaBlocks({ pandoc.RawBlock("html", list_of(parts)) })
  document.meta.turns = pandoc.MetaBlocks({ pandoc.RawBlock("html", turns_of(pages)) })
  document.meta.top = top
  return pandoc.Pandoc(body.content, document.meta)
end
