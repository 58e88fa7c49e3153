"""Graph files as other programs write them, and ways to read them back."""

from pathlib import Path

from pidsync_net.topology.readers.dispatch import read_graph
from pidsync_net.topology.readers.reading import Reading

FILES = Path(__file__).parent / "files"
RING = "1-2 1-4 2-3 3-4"
PATH = "1-2 2-3 3-4"
WEIGHTED = "1-2:0.5 1-4 2-3:1.25 3-4:2"
DIRECTED, TRANSPOSE = "taken as directed", "transpose = true"
_SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n"
_ENTRIES = "2 1 0.5\n4 1 1\n3 2 1.25\n4 3 2\n"
_ROWS = "0 0.5 0 1\n0.5 0 1.25 0\n0 1.25 0 2\n1 0 2 0\n"
_OF_SPARSE = "(2,1) 0.5\n(4,1) 1\n(1,2) .5\n(3,2) 1.25\n(2,3) 1.25\n(4,3) 2\n(1,4) 1\n(3,4) 2\n"
_GROUP = (
    '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/>\n<node id="g">'
    '<graph edgedefault="undirected"><node id="g::c"/><node id="g::d"/>\n'
    '<edge source="g::c" target="g::d"/></graph></node>\n'
    '<edge source="a" target="b"/><edge source="b" target="g::c"/></graph></graphml>'
)

# The text, its graph as `drawn` writes it, and a part of each warning.
READ = {
    "count line": ("5 4\n0 1\n1 2\n2 3\n3 4\n", "0-1 1-2 2-3 3-4", "taken as counts"),
    "count line, ring": ("4 4\n1 2\n2 3\n3 4\n4 1\n", RING, "taken as counts"),
    "count line, weights": ("4 4\n" + _ENTRIES, WEIGHTED, "taken as counts"),
    "count line, three": ("4 4 4\n" + _ENTRIES, WEIGHTED, "taken as counts"),
    "count line, names": ("3,2\na,b\nb,c\n", "a-b b-c", "taken as counts"),
    "count line, idle agent": ("4 2\n1 2 5\n2 3 5\n", "1-2:5 2-3:5 4", "taken as counts"),
    "count lines": ("4\n3\n1 2\n2 3\n3 4\n", PATH, "taken as counts"),
    "count of agents": ("4\n1 2\n2 3\n3 4\n", PATH),
    "count that is off": ("3 9\n0 1\n1 2\n", "0-1 1-2 3-9", "2 edges among 3 agents follow"),
    "lettered counts": ("n 4\nm 3\n1 2\n2 3\n3 4\n", PATH, "taken as counts"),
    "an agent called m": ("m 1\n1 2\n2 3\n", "1-2 1-m 2-3"),
    "unknown header": ("von,nach\na,b\nb,c\n", "a-b b-c nach-von", "on no other line"),
    "sum below": ("1 2\n2 3\nTotal 2\n", "1-2 2-3 2-Total", "If it only sums up"),
    "two spellings": ("source,target\nr01,r2\nR1,r2\n", "R1-r2 r01-r2", "'r01' and 'R1'"),
    "comments of C": ("// a path\n1 2\n// more\n2 3\n3 4\n", PATH),
    "R's row labels": ('"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 3 4\n"4" 4 1\n', RING, "a header"),
    "truth values": ("False True False\nTrue False True\nFalse True False\n", "1-2 2-3"),
    "contacts": ("20 1 2\n40 2 3\n40 1 3\n60 3 4\n", "1-20:2 1-40:3 2-40:3 3-60:4", "like times"),
    "missing end": ("source,target\n1,2\n3,NaN\n", "1-2 3-NaN", "If it means none"),
    "listed ends": ('source,target\n1,"2;3"\n2,3\n', "1-2;3 2-3", "If it lists several"),
    "pivot table": (
        ",a,b,c,Total\na,0,1,0,1\nb,1,0,1,2\nc,0,1,0,1\nTotal,1,2,1,4\n",
        "a-b b-c",
        "are sums",
    ),
    "yed's arrow at the source": (
        '<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/>\n'
        '<edge source="a" target="b"><data key="d9"><y:PolyLineEdge>'
        '<y:Arrows source="standard" target="standard"/></y:PolyLineEdge></data></edge>'
        "</graph></graphml>",
        "a>b",
        "as on line 2, are drawn with an arrow at their source",
        DIRECTED,
    ),
    "fenced": ("```csv\n1,2\n2,3\n3,4\n```\n", PATH),
    "size of a matrix": ("4 4\n" + _ROWS, WEIGHTED),
    "dashes": ("1 -- 2\n2 -- 3\n3 -- 4\n4 -- 1\n", RING),
    "single dashes": ("# ring\n1 - 2\n2 - 3\n3 – 4\n4 — 1\n", RING),
    "tight dashes": ("1-2\n2-3\n3-4\n4-1\n", RING),
    "dashes and weights": ("1-2 0.5\n1-4 1\n2-3 1.25\n3-4 2\n", WEIGHTED),
    "dashes on one line": ("1-2, 2-3, 3-4\n", PATH),
    "dashes in cells": ("1,--,2\n2,--,3\n3,--,4\n", PATH),
    "single dashes in cells": ("1\t-\t2\n2\t-\t3\n3\t-\t4\n", PATH),
    "chain": ("1 -- 2 -- 3 -- 4 -- 1;\n", RING),
    "both ways": ("1 <-> 2 : 0.5\n1↔4\n2 <=> 3 (1.25)\n3 -- 4 [weight=2];\n", WEIGHTED),
    "arrows": ("a -> b 0.5\nc <- b\nc→a\n", "a>b:0.5 b>c c>a", DIRECTED),
    "tight arrows": ("r-1->r-2\nr-2->r-3\n", "r-1>r-2 r-2>r-3", DIRECTED),
    "arrows, spaced names": (
        "bot 1 -> bot 2\nbot 2 -> bot 3\n",
        "bot 1>bot 2 bot 2>bot 3",
        DIRECTED,
    ),
    "arrows, quotes": ('"a -> b" -> "c, d"\n', "a -> b>c, d", DIRECTED),
    "arrows and a title": ("Links\n1 -- 2\n2 -- 3\n3 -- 4\n", PATH, "taken as a header"),
    "dashes in names": ("a - 1,a - 2\na - 2,a--3\n", "a - 1-a - 2 a - 2-a--3"),
    "hyphens in names": ("1-1 1-2\n1-2 2-2\n", "1-1-1-2 1-2-2-2"),
    "brackets in names": ("[0, 0]\t[0, 1]\n[0, 1]\t(1)\n", "(1)-[0, 1] [0, 0]-[0, 1]"),
    "colons in names": ("Site: 1,Site: 2\n", "Site: 1-Site: 2"),
    "points in names": ("1.1 1.10\n1.10 2.1\n", "1.1-1.10 1.10-2.1"),
    "counts with labels": ("nodes 4\nedges 3\n1 2\n2 3\n3 4\n", PATH, "taken as counts"),
    "id column, other titles": ("Nr;Von;Nach\n1;1;2\n2;2;3\n3;3;4\n4;4;1\n", RING, "from 'Von'"),
    "time column": ("u v time\n1 2 5\n2 3 6\n3 4 7\n4 1 9\n", RING, "with weights 1"),
    "arrows and a header": ("from -> to\n1->2 2->3\n3->1\n", "1>2 2>3 3>1", DIRECTED),
    "matlab on windows": ("W =\n  1.0e-003 *\n 0 2\n 2 0\n", "1-2:0.002"),
    "gephi": (
        "Source,Target,Type,Id,Label,Weight\n1,2,Directed,0,,1\n2,3,Directed,1,,2\n",
        "1>2 2>3:2",
        DIRECTED,
    ),
    "gephi, undirected": (
        "Source;Target;Type;Id;Label;timeset;Weight\n1;2;Undirected;0;;;0,5\n2;3;Undirected;1;;;\n",
        "1-2:0.5 2-3",
        "Empty weights, as on line 3",
    ),
    "gephi, mixed": (
        "Id,Source,Target,Type\n7,1,2,Directed\n8,2,3,Undirected\n",
        "1>2 2>3 3>2",
        DIRECTED,
    ),
    "unused column": (
        "start,source,target,weight\n5,1,2,3\n",
        "1-2:3",
        "'start' of line 1 are not",
    ),
    "id column": ("id,u,v\n1,1,2\n2,2,3\n3,3,4\n", PATH),
    "weight first": ("weight,left,right\n0.5,1,2\n2,2,3\n", "1-2:0.5 2-3:2"),
    "id column, no header": (
        "0 1 2\n1 2 3\n2 3 4\n3 4 1\n",
        "0-1:2 1-2:3 2-3:4 3-4",
        "id,source,target",
    ),
    "weighted ring": ("1 2 3\n2 3 1\n3 4 1\n4 1 2\n", "1-2:3 1-4:2 2-3 3-4"),
    "weight first, no header": ("0.5 1 2\n1.5 1 3\n", "0.5-1:2 1-1.5:3", "holds '0.5'"),
    "floats for names": ("1.0e+00 2.0e+00\n2.0 3\n3.000 4.\n", PATH),
    "agents above a matrix": (
        "node1 node2 node3\n0 1 0\n1 0 1\n0 1 0\n",
        "node1-node2 node2-node3",
    ),
    "markdown": ("| from | to |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n| 3 | 4 |\n", PATH),
    "snap": (
        "# Directed graph (each unordered pair of nodes is saved once): a.txt\n"
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n2\t1\n",
        "0>1 2>1",
        DIRECTED,
    ),
    "snap, cut short": ("# Undirected graph\n# Nodes: 9 Edges: 8\n1\t2\n", "1-2", "announces 9"),
    "snap, times": (
        "1 2 1082040961\n3 4 1082155839\n5 2 1082414391\n2 3 1082439619\n",
        "1-2:1.08204e+09 2-3:1.08244e+09 2-5:1.08241e+09 3-4:1.08216e+09",
        "near 1.082e+09 look like times",
    ),
    "header in a comment": ("# SRC DST UNIXTS\n1 2 1082040961\n", "1-2", "'UNIXTS' of line 1"),
    "cost in a comment": ("# from to cost\n1 2 3\n", "1-2:3"),
    "konect": ("% sym positive\n% 4 4 4\n" + _ENTRIES, WEIGHTED),
    "konect, bipartite": (
        "% bip unweighted\n% 4 2 3\n1 1\n1 2\n2 2\n2 3\n",
        "L1-R1 L1-R2 L2-R2 L2-R3",
        "bipartite",
    ),
    "konect, times": ("% asym positive\n1\t2 1 99\n3\t2 4 99\n", "1>2 3>2:4", "times", DIRECTED),
    "konect, cut short": ("% sym unweighted\n% 5 4 4\n1 2\n2 3\n3 4\n", PATH, "announces"),
    "dimacs": ("c a ring\np edge 4 4\ne 1 2\ne 2 3\nc more\ne 3 4\ne 4 1\n", RING),
    "dimacs, arcs": ("p sp 4 2\na 1 2 7\na 2 3 1\n", "1>2:7 2>3 4", DIRECTED),
    "dimacs, flow": ("p max 2 1\nn 1 s\nn 2 t\na 1 2 3\n", "1>2:3", "Values of nodes", DIRECTED),
    "dimacs, pace": ("p tw 4 3\n1 2\n2 3\n3 4\n", PATH),
    "dimacs, no problem line": ("e 1 2\ne 2 3\n", "1-e:2 2-e:3", "mark the rows"),
    "market": (_SYMMETRIC + "% a comment\n\n4 4 4\n" + _ENTRIES, WEIGHTED),
    "market, one sign": (
        "%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3",
        PATH,
    ),
    "market, fortran": (_SYMMETRIC + "3 3 2\n2 1 +1.5D+02\n% c\n3 2 0,5\n", "1-2:150 2-3:0.5"),
    "market, both halves": (_SYMMETRIC + "2 2 2\n1 2 3\n2 1 3\n", "1-2:3"),
    "market, general": (
        "%%MatrixMarket matrix coordinate integer general\n3 3 1\n1 2 4\n",
        "2>1:4 3",
        TRANSPOSE,
    ),
    "market, array": (
        "%%MatrixMarket matrix array real general\n2 2\n0\n3\n0\n0\n",
        "1>2:3",
        TRANSPOSE,
    ),
    "market, pattern with values": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n" + _ENTRIES,
        WEIGHTED,
        "says `pattern`",
    ),
    "pajek": (
        '*Network demo\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2\n2 3\n',
        "a>b b>c",
        DIRECTED,
    ),
    "pajek, no labels": ("% ring\n*Vertices 4\n*Arcs\n*Edges\n" + _ENTRIES, WEIGHTED),
    "pajek, same labels": ('*vertices 3\n1 "a"\n2 "a"\n3 b\n*edges\n1 2 c Red\n2 3', "1-2 2-3"),
    "pajek, mixed": (
        '*Vertices 3\n1 O\'Neil\n2 "b c" 0.1 0.2\n3 d\n*Arcs\n1 2 2\n*Edges\n2 3\n',
        "O'Neil>b c:2 b c>d d>b c",
        DIRECTED,
    ),
    "pajek, lists": ("*Vertices 4\n*Edgeslist\n1 2 4\n3 2 4\n", RING),
    "pajek, matrix": ("*Vertices 4\n*Matrix\n" + _ROWS, WEIGHTED),
    "pajek, directed matrix": ("*Vertices 2\n*Matrix\n0 0.5\n0 0\n", "1>2:0.5", DIRECTED),
    "pajek, two modes": ("*Vertices 3 1\n*Matrix\n1 2\n", "1-2 1-3:2"),
    "pajek, project": (
        "*Network n\n*Vertices 2\n*Edges\n1 2\n*Partition p\n*Vertices 2\n1\n2\n",
        "1-2",
    ),
    "matlab literal": ("A = [0 1 0 1;\n 1 0 1 0;\n 0 1 0 1;\n 1 0 1 0];\n", RING),
    "matlab script": (
        "% ring\nN = 4;\nA = [0,1,0,1 % first\n1,0, ...\n1,0\n0,1,0,1;1,0,1,0\n];\n",
        RING,
    ),
    "matlab logical literal": ("[false true;true false]", "1-2"),
    "matlab scale": (
        "W =\n\n   1.0e-03 *\n\n 0 0.5000 0 0.2000\n 0.5000 0 0.1000 0\n 0 0.1000 0 0.1000\n"
        " 0.2000 0 0.1000 0\n",
        "1-2:0.0005 1-4:0.0002 2-3:0.0001 3-4:0.0001",
    ),
    "matlab columns": (
        ">> A\n\nA =\n\n 1.0e+02 *\n\n  Columns 1 through 3\n\n0 .005 0\n.005 0 .0125\n0 .0125 0\n"
        ".01 0 .02\n\n  Column 4\n\n.01\n0\n.02\n0\n\n>> ",
        WEIGHTED,
    ),
    "matlab logical": ("ans =\n\n  2×2 logical array\n\n   0   1\n   1   0\n", "1-2"),
    "matlab sparse": (_OF_SPARSE, WEIGHTED),
    "matlab sparse, size": (
        "S =\n\n  5×5 sparse double matrix (8 nonzeros)\n\n" + _OF_SPARSE,
        WEIGHTED + " 5",
    ),
    "matlab table": (
        "ans =\n\n  2×2 table\n\n EndNodes  Weight\n ________  ______\n\n 1  2  0.5\n 2  3  2\n",
        "1-2:0.5 2-3:2",
    ),
    "octave sparse": (
        "S =\n\nCompressed Column Sparse (rows = 2, cols = 2, nnz = 2 [50%])\n\n"
        "  (2, 1) -> 0.5000\n  (1, 2) -> 0.5000\n",
        "1-2:0.5",
    ),
    "octave text": (
        "# Created by Octave 7.3.0\n# name: S\n# type: sparse matrix\n# nnz: 5\n# rows: 5\n"
        "# columns: 5\n2 1 1\n3 2 1\n4 3 1\n5 4 1\n1 5 1\n\n\n",
        "1>2 2>3 3>4 4>5 5>1",
        TRANSPOSE,
    ),
    "octave text, by columns": (
        "# name: B\n# type: bool matrix\n# ndims: 2\n 2 2\n 0\n 1\n 0\n 0\n",
        "1>2",
        TRANSPOSE,
    ),
    "numpy": ("array([[0. , 0.5,\n 0. ],\n [0.5, 0. , 1. ],\n [0. , 1. , 0. ]])", "1-2:0.5 2-3"),
    "python pairs": ("[(1, 2), (2, 3), (3, 4)]", PATH),
    "python pairs, by lines": ("('a', 'b', 2)\n('b', 'c', 3)\n", "a-b:2 b-c:3"),
    "networkx, three weights": (
        "1 2 {'weight': 3}\n2 3 {'weight': 2}\n3 1 {}\n",
        "1-2:3 1-3 2-3:2",
    ),
    "yed group": (_GROUP, "a-b b-g::c g::c-g::d"),
    "yed group with an edge": (
        _GROUP.replace('target="g::c"', 'target="g"'),
        "a-b b-g g::c-g::d",
        "group(s) g",
    ),
    "yed group in gml": (
        "graph [ node [ id 0 isGroup 1 ] node [ id 1 gid 0 ] node [ id 2 gid 0 ]\n"
        'edge [ source 1 target 2 label "0.5" ] ]',
        "1-2",
        'weight = "label"',
    ),
    "graphology": (
        '{"options": {"type": "directed"}, "nodes": [{"key": "a"}, {"key": "b"}],\n'
        '"edges": [{"source": "a", "target": "b", "attributes": {"weight": 2}}]}',
        "a>b:2",
        DIRECTED,
    ),
}

REFUSED = [
    (_SYMMETRIC + "4 4 5\n" + _ENTRIES, "line 2: it announces 5 entries, and 4 follow"),
    (_SYMMETRIC + "3 3 1\n1 2 1 x", "line 3: '1 2 1 x' is no entry"),
    (_SYMMETRIC + "3 3 1\n0 2 1\n", "line 3: '0' is not a number from 1 to 3"),
    (_SYMMETRIC + "2 2 2\n1 2 3\n2 1 4\n", "(1, 2) and (2, 1) disagree"),
    (_SYMMETRIC + "4 5 0\n", "4 rows and 5 columns"),
    (_SYMMETRIC + "99999999999 99999999999 1\n1 2 1\n", "limit of 200,000 agents"),
    (_SYMMETRIC + "9 9 99999999999\n", "limit of 2,000,000 edges"),
    ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "and 1 follow"),
    (_SYMMETRIC.replace("real", "complex"), "Matrix Market files that say 'complex'"),
    ("*Vertices 99999999999\n", "limit of 200,000 agents"),
    ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not a number from 1 to 2"),
    ("*Vertices 2\n*Edges\n1 2 heavy\n", "line 3: 'heavy' is not a number"),
    ("*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 2\n", "line 5: a second Pajek network"),
    ("*Vertices 2\n*Events\nTI 1\n", "line 2: '*Events' is not read"),
    ("p edge 4 4\ne 1 2\ne 2 3\ne 3 4\n", "line 1: it announces 4 edges, and 3 follow"),
    ("p cnf 3 2\n1 -3 0\n2 3 0\n", "DIMACS files that say 'p cnf 3 2'"),
    ("% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", "KONECT's dynamic networks"),
    ("4 4\n2 4\n1 3\n2 4\n1 3\n", "METIS"),
    ("1: 2 4\n2: 1 3\n", "adjacency list"),
    ("1 -> 2, 3\n2 -> 3\n", "line 1: '1 -> 2, 3' is not an edge"),
    ("1 -> 2 3 4\n2 -> 3\n", "line 1: '1 -> 2 3 4' is not an edge"),
    ("1 -- 2\n2 -- 3\n3 4\n", "line 3: '3 4' is not an edge like the others"),
    ("Source,Target,Type\n1,2,Directed\n2,3,Both\n", "line 3: its Type is 'Both'"),
    ("source,target\n1,2,0.5\n2,3,1\n", "line 2: it has 3 cells, and the header 2"),
    ("1,2\nsource,target\n2,3\n", "line 1: these numbers stand above the header"),
    ("0,1,2,5\n1,2,3,5\n2,3,4,5\n3,4,1,5\n", "matrix or numbered edges"),
    ("0,1,2,5\n1,2,3,5\n2,3,4,5\n", "matrix or numbered edges"),
    ("0,a,b\n1,b,c\n", "header such as id,source,target"),
    ("1 2\n2 " + "9" * 500 + "x", "line 2: a number has 400 digits"),
    ("1 --5--> 2\n", "'1 --5--> 2' is not an edge"),
    ("1 to 2\n2 to 3\n", "'to' stands between the agents"),
    ("id,x,y\n1,0,1\n2,3,4\n3,4,2\n4,1,1\n", "a table of nodes"),
    ("1 a\n2 b\n3 c\n#\n1 2\n2 3\n", "Trivial Graph Format"),
    ('{"edges": [[1, 2]], "links": [[2, 3]]}', "both `edges` and `links`"),
    ("source,target,weight\n", "has no edge"),
    ("Id,Label\n1,a\n2,b\n", "table of nodes"),
    ("A = sparse([1 2], [2 1], [5 5])", "more than numbers in brackets"),
    ("1,2,Directed\n2,3,Directed\n", "line 1: 'Directed' is not a number"),
    ("robot 1 2 {}\n", "is not an edge"),
    ("A = [0 1; 1 0", "line 1: this [ is never closed"),
    ("A = [0 1; 0 0]';", "more than numbers in brackets"),
    ("A = [0 1; 1 0] * 2", "more than numbers in brackets"),
    ("A = [0 1; 1 0];\nA(1,2) = 5;", "line 2: 'A(1,2) = 5;' is more than numbers"),
    ("A = [0 1; 1 0];\nB = [0 2; 2 0];", "any of A, B could be the graph"),
    ("[[0 1 ... 0]\n ...\n [0 0 ... 1]]", "was shortened"),
    ("A =\n 1.0e+05 *\n 0 0.0000\n 1.0000 0\n", "line 3: 0.0000 is a weight that was too small"),
    ("Columns 1 through 2\n0 1\n1 0\nColumn 4\n1\n0\n", "line 4: these columns do not continue"),
    ("(1,2) 1\n(999999999,1) 1\n", "limit of 200,000 agents"),
    ("# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 0 1\n", "4 entries, and 2 follow"),
    ("     [,1] [,2]\n[1,]    0    1\n[2,]    1    0\n", "R's printed matrix"),
    ("// ring\ngraph G\n{\n1 -- 2\n}", "Graphviz's DOT"),
    ("graph TD\nA --> B\n", "Mermaid"),
    ("dl n=2\nformat=edgelist1\ndata:\n1 2\n", "UCINET"),
    ("Octave-1-L\0\1", "Octave's binary"),
]


def read(content, name="g.txt", **keys):
    """The graph as `drawn` writes it, and the warnings."""
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    reading = Reading(**keys)
    return drawn(read_graph(Path(name), reading)), reading.notices


def drawn(graph):
    """Edges as a-b or a>b, with any weight behind a colon, and then the agents that have none."""
    names, sign = graph.names, ">" if graph.directed else "-"
    edges = [f"{names[i]}{sign}{names[j]}" + f":{w:g}" * (w != 1) for i, j, w in graph.edges]
    linked = {end for edge in graph.edges for end in edge[:2]}
    return " ".join(edges + [name for k, name in enumerate(names) if k not in linked])
