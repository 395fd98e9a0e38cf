"""Small published problems as CSV tables, each with its optimum."""

CASES = {
    # H. P. Williams, Model Building in Mathematical Programming, Distribution 1, as in Gurobi's modeling-examples
    "williams": (
        198500,
        {
            "supply": ("plant,quantity\nLiverpool,150000\nBrighton,200000\n"),
            "hubs": ("hub,capacity\nNewcastle,70000\nBirmingham,50000\nLondon,100000\nExeter,40000\n"),
            "demand": ("customer,quantity\nC1,50000\nC2,10000\nC3,40000\nC4,35000\nC5,60000\nC6,20000\n"),
            "inbound": ("plant,Birmingham,Exeter,London,Newcastle\nBrighton,0.3,0.2,0.5,\nLiverpool,0.5,0.2,1.0,0.5\n"),
            "outbound": (
                "hub,C1,C2,C3,C4,C5,C6\nBirmingham,1.0,0.5,0.5,1.0,0.5,\nExeter,,,0.2,1.5,0.5,1.5\n"
                "London,,1.5,2.0,,0.5,1.5\nNewcastle,,1.5,0.5,,1.5,1.0\n"
            ),
            "direct": ("plant,C1,C3,C4,C6\nBrighton,2.0,,,\nLiverpool,1.0,1.5,2.0,1.0\n"),
        },
    ),
    # Dantzig's transport problem, as in the Pyomo Gallery
    "dantzig": (
        153.675,
        {
            "supply": ("plant,quantity\nseattle,350\nsan-diego,600\n"),
            "demand": ("customer,quantity\nnew-york,325\nchicago,300\ntopeka,275\n"),
            "direct": ("plant,chicago,new-york,topeka\nsan-diego,0.162,0.225,0.126\nseattle,0.153,0.225,0.162\n"),
        },
    ),
    # Sports distribution, from github.com/trank4/Decision-Modelling-in-Python
    "sports": (
        79625,
        {
            "supply": ("plant,quantity\nDetroit,350\nLos Angeles,350\nAustin,700\n"),
            "hubs": ("hub,capacity\nIowa,500\nMaryland,500\nIdaho,500\nArkansas,500\n"),
            "demand": ("customer,quantity\nJust Sports,200\nSports N Stuff,500\nSports Dude,650\n"),
            "inbound": (
                "plant,Arkansas,Idaho,Iowa,Maryland\nAustin,32.5,42.5,40,40\nDetroit,40,35,25,25\n"
                "Los Angeles,42.5,35,35,45\n"
            ),
            "outbound": (
                "hub,Just Sports,Sports Dude,Sports N Stuff\nArkansas,27.5,42.5,25\nIdaho,35,32.5,40\n"
                "Iowa,30,30,17.5\nMaryland,20,40,32.5\n"
            ),
        },
    ),
    # SandyCo, part 2, from the MITx course SC2x
    "sandyco": (
        68325,
        {
            "supply": ("plant,quantity\nSupply1,100\nSupply2,125\n"),
            "hubs": ("hub,capacity\nIntermediate1,\nIntermediate2,\n"),
            "demand": ("customer,quantity\nDemand1,25\nDemand2,95\nDemand3,80\n"),
            "inbound": ("plant,Intermediate1,Intermediate2\nSupply1,180,210\nSupply2,190,205\n"),
            "outbound": ("hub,Demand1,Demand2,Demand3\nIntermediate1,175,180,165\nIntermediate2,235,130,145\n"),
        },
    ),
    # The flows of LINGO's MULLDC model, after Geoffrion and Graves; the optimum is ours, by HiGHS
    "two-products": (
        1035.9,
        {
            "supply": ("plant,product,quantity\nP1,A,80\nP1,B,20\nP2,A,40\nP2,B,60\nP3,A,75\nP3,B,75\n"),
            "hubs": ("hub,capacity\nDC1,\nDC2,\nDC3,\nDC4,\n"),
            "demand": (
                "customer,product,quantity\nC1,A,25\nC1,B,25\nC2,A,30\nC2,B,8\nC3,A,50\nC3,B,0\nC4,A,15\n"
                "C4,B,30\nC5,A,35\nC5,B,30\n"
            ),
            "inbound": (
                "product,plant,DC1,DC2,DC3,DC4\nA,P1,1,3,3,5\nA,P2,4,4.5,1.5,3.8\nA,P3,2,3.3,2.2,3.2\n"
                "B,P1,1,2,2,5\nB,P2,4,4.6,1.3,3.5\nB,P3,1.8,3,2,3.5\n"
            ),
            "outbound": (
                "product,hub,C1,C2,C3,C4,C5\nA,DC1,5,5,3,2,4\nA,DC2,5.1,4.9,3.3,2.5,2.7\n"
                "A,DC3,3.5,2,1.9,4,4.3\nA,DC4,1,1.8,4.9,4.8,2\nB,DC1,5,4.9,3.3,2.5,4.1\n"
                "B,DC2,5,4.8,3,2.2,2.5\nB,DC3,3.2,2,1.7,3.5,4\nB,DC4,1.5,2,5,5,2.3\n"
            ),
        },
    ),
}
