!> A model of functions with corners: several tangent planes, or cuts, of each, and one quadratic term for all.
!>
!> A cut is loosened by as much as it misses its function at the centre, or by more if it comes from afar. So the
!> multipliers of the model's minimum weigh only cuts that belong near the centre, and they are a certificate.
module pysumt_bundle
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, infinity, is_finite, largest
    use pysumt_lapack, only: dpotrf, dtrsm, dtrsv
    use pysumt_least_distance, only: least_distance
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: bundle_type, OBJECTIVE

    !> A cut's owner is this, or k for the inequality k, or -k for the equality k.
    integer, parameter :: OBJECTIVE = 0

    integer, parameter :: cuts_per_variable = 5, spare_cuts = 40  !! a corner needs n + 1, and the way there some more
    real(dp), parameter :: locality = 1e-4_dp  !! times its squared distance, the least by which a cut is loosened
    real(dp), parameter :: unsure = 1e-3_dp  !! of a cut's rise: it may pass above a convex function by this, in error
    real(dp), parameter :: nearby = 1e-4_dp  !! of x: over less, curvature cannot lift a cut by more than the tolerance
    real(dp), parameter :: same_slope = 1e-6_dp  !! relative: gradients that differ only by the errors of differences
    real(dp), parameter :: distinct_slope = 1e-3_dp  !! relative: between near points, such a change is a corner
    real(dp), parameter :: bound_margin = 1e-12_dp  !! of x: off the bound, but so near that landing there moves nothing
    real(dp), parameter :: slack = 1e-11_dp  !! in a scaled equality, more than the rounding of the model's solution

    type :: bundle_type
        real(dp), allocatable :: metric(:, :)  !! the quadratic term, positive definite
        ! The rest belongs to the last `solve`.
        real(dp), allocatable :: move(:)
        real(dp) :: fall = 0  !! in the objective's cuts over the move
        real(dp) :: gap = 0  !! the looseness of the cuts, weighted by their multipliers
        real(dp) :: concavity = 0  !! a cut of the objective is loosened by at least this times its squared distance
        integer, private :: count = 0, clock = 0
        integer, allocatable, private :: owners(:), last_used(:)
        real(dp), allocatable, private :: points(:, :), normals(:, :), values(:), weights(:)
        real(dp), allocatable, private :: overshoots(:)  !! the concavity that `verify` has found under each cut
        real(dp), allocatable, private :: root(:, :), columns(:, :)
        real(dp), allocatable, private :: sides(:)  !! for each equality, the sign of its multiplier
    contains
        procedure, non_overridable :: reserve, factor, stiffen, add, solve, aggregate, verify, has_corner
    end type bundle_type

contains

    subroutine reserve(self, model, y)
        class(bundle_type), intent(out) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: y(:)
        integer :: n, room, failure

        n = model%form%n
        room = cuts_per_variable*n + 2*size(y) + spare_cuts
        allocate (self%metric(n, n), self%root(n, n), self%move(n), self%owners(room), self%last_used(room), &
                  self%points(n, room), self%normals(n, room), self%values(room), self%weights(room), &
                  self%columns(n + 1, room), self%overshoots(room), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        self%sides = sign(1.0_dp, y)
    end subroutine reserve

    !> To be called when the metric has changed. If rounding has cost its definiteness, only its diagonal is kept.
    subroutine factor(self)
        class(bundle_type), intent(inout) :: self
        real(dp) :: entry
        integer :: j, info

        self%root(:, :) = self%metric
        call dpotrf("L", size(self%move), self%root, size(self%move), info)
        if (info == 0) return
        do j = 1, size(self%move)
            entry = max(abs(self%metric(j, j)), epsilon(entry))
            self%metric(:, j) = 0
            self%metric(j, j) = entry
        end do
        self%root(:, :) = sqrt(self%metric)
    end subroutine factor

    !> Multiplies the metric, which shortens a move that no corner holds in proportion.
    pure subroutine stiffen(self, times)
        class(bundle_type), intent(inout) :: self
        real(dp), intent(in) :: times

        self%metric(:, :) = self%metric*times
        self%root(:, :) = self%root*sqrt(times)
    end subroutine stiffen

    !> The cut takes the place of one with the same slope, or if there is no room, of the one longest unused.
    subroutine add(self, owner, x, value, normal)
        class(bundle_type), intent(inout) :: self
        integer, intent(in) :: owner
        real(dp), intent(in) :: x(:), value
        real(dp), intent(in), contiguous :: normal(:)
        real(dp) :: same
        integer :: j

        same = same_slope*largest(normal)
        do j = 1, self%count
            if (self%owners(j) /= owner) cycle
            if (all(abs(self%normals(:, j) - normal) <= same)) exit
        end do
        if (j > size(self%owners)) j = minloc(self%last_used, 1)
        self%count = max(self%count, j)
        self%owners(j) = owner
        self%points(:, j) = x
        self%normals(:, j) = normal
        self%values(j) = value
        self%weights(j) = 0
        self%overshoots(j) = 0
        self%clock = self%clock + 1
        self%last_used(j) = self%clock
    end subroutine add

    !> Minimizes the model about a centre, keeping `margin` inside its rows. The objective can fall by `depth` at most;
    !> if that is zero it is left out, and the move is the shortest that meets the constraints.
    !>
    !> An equality with corners acts as an inequality on the side that its multiplier shows, since cuts on both sides
    !> would hold the point to one face. If that leaves it slack, its nearest cut alone is kept, exactly.
    subroutine solve(self, model, centre, depth, margin, level)
        class(bundle_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: centre
        real(dp), intent(in) :: depth, margin
        real(dp), intent(in) :: level  !! the size of a change in the objective
        real(dp), dimension(self%count) :: looseness, distances, floors, signs, levels
        real(dp) :: vector(size(self%move) + 1), least(size(self%sides)), total
        integer :: nearest(-size(self%sides):model%form%inequalities), n, j, k
        logical :: pinned(size(self%sides)), exact(self%count)

        n = size(self%move)
        call measure_cuts()
        do k = 1, size(pinned)
            pinned(k) = count(self%owners(:self%count) == -k) <= 1
        end do
        do
            do j = 1, self%count
                call state_cut(j, self%owners(j))
            end do
            call dtrsm("L", "L", "N", "N", n, self%count, 1.0_dp, self%root, n, self%columns, n + 1)
            call least_distance(self%columns(:, :self%count), floors, exact, vector, self%weights(:self%count))
            self%move(:) = vector(:n)
            call dtrsv("L", "T", "N", n, self%root, n, self%move, 1)
            least = merge(0.0_dp, infinity, pinned)
            do j = 1, self%count
                k = -self%owners(j)
                if (k > 0) least(k) = min(least(k), signs(j)*dot_product(self%normals(:, j), self%move) - floors(j))
            end do
            if (.not. any(least > slack)) exit
            pinned = pinned .or. least > slack
        end do
        self%fall = depth - sqrt(depth)*vector(n + 1)
        associate (weights => self%weights(:self%count), owners => self%owners(:self%count))
            self%clock = self%clock + 1
            where (weights /= 0) self%last_used(:self%count) = self%clock
            total = sum(weights, mask=owners == OBJECTIVE)
            self%gap = infinity
            if (.not. total > 0) return
            weights = signs*weights/total
            self%gap = sum(abs(weights)*(looseness + abs(levels)), mask=owners /= OBJECTIVE) &
                       + sum(weights*looseness, mask=owners == OBJECTIVE)
            do j = 1, self%count
                if (owners(j) < 0 .and. weights(j) /= 0) self%sides(-owners(j)) = sign(1.0_dp, weights(j))
            end do
        end associate

    contains

        subroutine measure_cuts()
            real(dp) :: offset(n), sizes(n), miss
            real(dp) :: concavity  !! the most that the objective has shown (Hare and Sagastizabal 2010)

            sizes = max(1.0_dp, abs(centre%x))
            nearest(self%owners(:self%count)) = 0
            concavity = locality*level
            do j = 1, self%count
                k = self%owners(j)
                levels(j) = centre%f
                if (k > 0) levels(j) = centre%g(k)
                if (k < 0) levels(j) = centre%h(-k)
                offset = centre%x - self%points(:, j)
                distances(j) = sum((offset/sizes)**2)
                miss = self%values(j) + dot_product(self%normals(:, j), offset) - levels(j)
                looseness(j) = max(abs(miss), locality*distances(j))
                if (k == OBJECTIVE) then
                    looseness(j) = max(abs(miss), self%overshoots(j)*distances(j))
                    miss = miss - unsure*(sum(abs(self%normals(:, j)*offset)) + same_slope*(level + abs(levels(j))))
                    if (miss > 0) concavity = max(concavity, miss/max(distances(j), tiny(miss)))
                end if
                if (k > 0 .and. k <= model%form%last_linear) looseness(j) = 0
                if (k < 0 .and. -k <= model%form%linear_equalities) looseness(j) = 0
                if (nearest(k) == 0) nearest(k) = j
                if (distances(j) < distances(nearest(k))) nearest(k) = j
            end do
            if (depth > 0) self%concavity = concavity
            where (self%owners(:self%count) == OBJECTIVE) looseness = max(looseness, concavity*distances)
        end subroutine measure_cuts

        !> As a constraint on the move and, in the last place, on the objective's fall.
        subroutine state_cut(cut, owner)
            integer, intent(in) :: cut, owner
            real(dp) :: given

            exact(cut) = .false.
            signs(cut) = 1
            given = looseness(cut)
            if (depth == 0 .and. nearest(owner) == cut) given = 0  ! or a small violation might never be mended
            self%columns(n + 1, cut) = 0
            if (owner == OBJECTIVE) then
                self%columns(n + 1, cut) = sqrt(depth)
                floors(cut) = merge(depth - given, -infinity, depth > 0)
            else if (owner > model%form%last_bound) then
                floors(cut) = margin - levels(cut) - given
            else if (owner > 0) then
                floors(cut) = bound_margin*max(1.0_dp, abs(model%form%limit(owner))) - levels(cut)
            else if (pinned(-owner)) then
                exact(cut) = nearest(owner) == cut
                floors(cut) = merge(-levels(cut), -infinity, exact(cut))
            else
                signs(cut) = self%sides(-owner)
                floors(cut) = -signs(cut)*levels(cut) - given
            end if
            self%columns(:n, cut) = merge(-1.0_dp, signs(cut), owner == OBJECTIVE)*self%normals(:, cut)
        end subroutine state_cut

    end subroutine solve

    !> Gives the point the model's multipliers, and the weighted means of the cuts as its gradient and residual.
    pure subroutine aggregate(self, point)
        class(bundle_type), intent(in) :: self
        type(iterate_type), intent(inout) :: point
        integer :: j

        point%gradient(:) = 0
        point%residual(:) = 0
        point%z(:) = 0
        point%y(:) = 0
        do j = 1, self%count
            associate (owner => self%owners(j), weight => self%weights(j))
                if (owner == OBJECTIVE) point%gradient(:) = point%gradient + weight*self%normals(:, j)
                if (owner /= OBJECTIVE) point%residual(:) = point%residual - weight*self%normals(:, j)
                if (owner > 0) point%z(owner) = point%z(owner) + weight
                if (owner < 0) point%y(-owner) = point%y(-owner) + weight
            end associate
        end do
        point%residual(:) = point%residual + point%gradient
    end subroutine aggregate

    !> Where the objective is concave, a cut from afar can meet it again at the centre, and pass for a corner there.
    !> So each that has weight is compared with the objective half way. One that is too high is loosened from now on.
    subroutine verify(self, model, centre, allowed, sound)
        class(bundle_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(in) :: centre
        real(dp), intent(in) :: allowed
        logical, intent(out) :: sound
        real(dp) :: half(size(centre%x)), g(size(centre%g)), h(size(centre%h)), excess, distance
        logical :: inside
        integer :: j

        sound = .true.
        do j = 1, self%count
            if (self%owners(j) /= OBJECTIVE .or. self%weights(j) == 0) cycle
            half = (centre%x - self%points(:, j))/2
            distance = sum((half/max(1.0_dp, abs(centre%x)))**2)
            if (distance <= nearby**2) cycle
            call model%constraints(centre%x - half, g, h, inside, remember=.false.)
            if (.not. inside .or. any(model%guards%held .and. g == 0)) cycle
            excess = self%values(j) + dot_product(self%normals(:, j), half) &
                     - model%objective(centre%x - half, remember=.false.)
            if (.not. (is_finite(excess) .and. self%weights(j)*excess > allowed)) cycle
            self%overshoots(j) = max(self%overshoots(j), excess/distance)
            sound = .false.
        end do
    end subroutine verify

    !> Whether the model's minimum rests on distinct cuts of one function.
    pure logical function has_corner(self)
        class(bundle_type), intent(in) :: self
        integer :: i, j

        has_corner = .true.
        do j = 1, self%count
            do i = 1, merge(j - 1, 0, self%weights(j) /= 0)
                if (self%owners(i) /= self%owners(j) .or. self%weights(i) == 0) cycle
                if (largest(self%normals(:, i) - self%normals(:, j)) > distinct_slope*largest(self%normals(:, j))) then
                    return
                end if
            end do
        end do
        has_corner = .false.
    end function has_corner

end module pysumt_bundle
