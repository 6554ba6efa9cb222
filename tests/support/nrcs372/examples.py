"""A filled project: a 1985 tractor of 150 hp gets a Tier 4 Final engine of 160 hp."""

from programmes.nrcs372.domain.project import Project

REPOWER = Project.model_validate(
    {
        "about": {"name": "Tractor repower", "programme": "EQIP 2024", "farm": "River Farm"},
        "proposal": {
            "equipment_type": "tractor",
            "annual_hours": 800,
            "old": {"year": 1985, "rated_hp": 150, "make": "Deere", "model": "6466", "serial": "RG6466-001"},
            "new": {"year": 2024, "rated_hp": 160, "make": "Deere", "model": "6068"},
            "cost_usd": 46_000,
        },
        "eligibility": {
            "mainly_agricultural": True,
            "under_conservation_plan": True,
            "in_working_order": True,
            "months_in_state": 240,
        },
        "assessment": {
            "narrative": "It starts cold and pulls a full load.",
            "certified_by": "The producer",
            "certified_on": "2023-11-02",
            "equipment_description": "Row-crop tractor",
            "vin_or_model": "4650",
            "location_and_use": "Tillage and planting on the river fields.",
            "years_at_location": 20,
            "scrapping_place": "The county's scrap yard",
        },
        "specifications": {
            "work": "Replace the engine with a Tier 4 Final one.",
            "disposal_requirements": "A hole through the block.",
            "records_required": "Hours, fuel and maintenance, for five years.",
        },
        "upkeep": {"services": [{"work": "Oil change", "interval_hours": 250}]},
        "installation": {"installed_on": "2024-01-15", "serial": "PE6068-777"},
        "disposal": {
            "method": "hole",
            "disposed_on": "2024-01-20",
            "place": "The farm's yard",
            "hole_diameter_in": 6,
            "hole_takes_oil_pan_rail": True,
            "no_parts_reused": True,
        },
    }
)
