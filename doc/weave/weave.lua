-- Turns a chapter, or the report, into a page: links between chunks and pages, and the contents.
-- It runs in the results folder. Metadata gives the book's folder and its chapters' names.

local in_book = PANDOC_STATE.input_files[1] ~= "report.md"
local own_name = PANDOC_STATE.input_files[1]:match("([^/]*)%.md$")

local function escaped(text)
  return (text:gsub('[&<>"]', { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;", ['"'] = "&quot;" }))
end

local function exists(path)
  local file = io.open(path)
  return file ~= nil and file:close()
end

local numbers, count = {}, 0
local function number_of(name)
  if not numbers[name] then
    count = count + 1
    numbers[name] = count
  end
  return numbers[name]
end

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

local function weave_line(line)
  local indent, name, sign = line:match("^(%s*)<<(.-)>>(%+?=?)$")
  if not name then return escaped(line) end
  local n, label = number_of(name), "⟨" .. escaped(name) .. "⟩"
  if sign == "" then
    return ('%s<a%s href="#chunk-%d">%s</a>'):format(indent, anchor("use-" .. n), n, label)
  end
  if used[name] then label = ('<a href="#use-%d">%s</a>'):format(n, label) end
  return ("<b%s>%s %s</b>"):format(anchor("chunk-" .. n), label, sign == "=" and "≡" or "+≡")
end

local function weave_code(block)
  if not block.text:match("^<<") then return nil end
  local lines = {}
  for line in (block.text .. "\n"):gmatch("(.-)\n") do lines[#lines + 1] = weave_line(line) end
  return pandoc.RawBlock("html", '<pre class="chunk"><code>' .. table.concat(lines, "\n") .. "</code></pre>")
end

local function weave_link(link)
  if not in_book then return nil end
  if link.target:match("^manual/") then return link.content end
  link.target = link.target
    :gsub("^%.%./results/published/%a+%.md", "../index.html")
    :gsub("^(%d[%w-]*)%.md", "%1.html")
  local figure = link.target:match("^%.%./index%.html#(.*)")
  if figure and not exists(figure .. "/record.json") then link.target = "../index.html" end
  return link
end

-- A figure keeps a readable size on a phone, and scrolls sideways there.
local function weave_figure(paragraph)
  local image = paragraph.content[1]
  if #paragraph.content ~= 1 or image.t ~= "Image" then return nil end
  local name, caption = image.src:match("([^/]*)%.svg$"), escaped(pandoc.utils.stringify(image.caption))
  local path, up = name .. "/" .. name .. ".svg", in_book and "../" or ""
  if not exists(path) then
    return pandoc.RawBlock("html", ("<p><i>%s: not drawn yet.</i> Run <code>softsample reproduce %s</code>.</p>"):format(caption, name))
  end
  local below = in_book and ('<figcaption>%s. <a href="../index.html#%s">Method and data</a></figcaption>'):format(caption, name) or ""
  return pandoc.RawBlock("html", ('<figure><div class="wide"><img src="%s%s" alt="%s"></div>%s</figure>'):format(up, path, caption, below))
end

-- Without a font for mathematics, a browser makes every stretchy bracket twice too tall.
local function weave_math(math)
  if PANDOC_VERSION < { 2, 17 } then return nil end
  local html = pandoc.write(pandoc.Pandoc({ pandoc.Plain({ math }) }), "html", { html_math_method = "mathml" })
  if math.text:find("\\left", 1, true) then return nil end
  return pandoc.RawInline("html", (html:gsub('stretchy="true"', 'stretchy="false"')))
end

local function contents(meta)
  local items, names = {}, {}
  for name in pandoc.utils.stringify(meta.chapters):gmatch("%S+") do
    local file = assert(io.open(pandoc.utils.stringify(meta.book) .. "/" .. name .. ".md"))
    local title = escaped(file:read("l"):sub(3))
    file:close()
    names[#names + 1] = name
    items[#items + 1] = ('<a href="%s%s.html">%s</a>'):format(in_book and "" or "book/", name, title)
  end
  local turns = {}
  for i, name in ipairs(names) do
    if name == own_name then
      turns = { i > 1 and ("← " .. items[i - 1]) or "", items[i + 1] and (items[i + 1] .. " →") or "" }
    end
  end
  return "<ol><li>" .. table.concat(items, "</li><li>") .. "</li></ol>",
    "<span>" .. table.concat(turns, "</span><span>") .. "</span>"
end

function Pandoc(document)
  local body = pandoc.Div(document.blocks)
  pandoc.walk_block(body, { CodeBlock = note_uses })
  body = pandoc.walk_block(body, {
    CodeBlock = weave_code,
    Link = weave_link,
    Math = weave_math,
    Para = weave_figure,
    Table = function(t) return pandoc.Div({ t }, { class = "wide" }) end,
  })
  local list, turns = contents(document.meta)
  document.meta.pagetitle = pandoc.utils.stringify(document.blocks[1])
  document.meta.contents = pandoc.MetaBlocks({ pandoc.RawBlock("html", list) })
  document.meta.turns = pandoc.MetaBlocks({ pandoc.RawBlock("html", turns) })
  document.meta.chapter = in_book
  return pandoc.Pandoc(body.content, document.meta)
end
